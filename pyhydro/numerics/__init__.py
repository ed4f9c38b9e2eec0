"""What the algorithms share: budgets, sparse rows, linear programs, compilation. No Pyomo."""
