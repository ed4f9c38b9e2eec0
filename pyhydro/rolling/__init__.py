"""A long horizon, solved a window at a time."""
