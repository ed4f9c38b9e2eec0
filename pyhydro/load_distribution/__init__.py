"""Sharing a load among the units of one plant, after Liu et al. (2012)."""
