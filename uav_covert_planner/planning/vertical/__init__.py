"""Height as a variable of a plan: its limits, and a convex step."""
