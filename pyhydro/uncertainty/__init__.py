"""Plans and bids for scenarios of which one will come true."""
