"""One plot a file. matplotlib is imported only once something is drawn."""
