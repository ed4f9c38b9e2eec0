"""The route to a MILP solver."""
