"""The SCA, its seeds, the plan check and the two schemes of the paper."""
