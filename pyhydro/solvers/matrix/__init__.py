"""A Pyomo model as arrays: reading it, splitting it, and telling its own rows from the user's."""
