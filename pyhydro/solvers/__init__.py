"""Reading a model, routing its parts, and the solver plugins. Internal: use `SolverFactory`."""
