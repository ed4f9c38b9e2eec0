"""The plots of a valley, one a file."""
