"""Algorithms on arrays. No Pyomo. Internal, apart from what `pyhydro` exports."""
