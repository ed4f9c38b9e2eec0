"""Results in words and tables. Internal."""
