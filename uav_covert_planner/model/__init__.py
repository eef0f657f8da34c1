"""The scenario, estimates, detection and the link: pure functions and frozen data."""
