"""A valley's results in the terminal, in plots and as a web page."""
