"""The `pyhydro` command. Internal."""
