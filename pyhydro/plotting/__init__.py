"""The look and the time axis that all plots share. matplotlib is imported only once something is drawn."""
