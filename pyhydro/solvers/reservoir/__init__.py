"""The exact search for one reservoir with all its units."""
