"""Errors, checked values, time and plain files. No Pyomo."""
