"""Many cases or scenarios, solved in parallel."""
