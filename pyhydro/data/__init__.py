"""Validated values: horizon, series, curves. No Pyomo. Internal."""
