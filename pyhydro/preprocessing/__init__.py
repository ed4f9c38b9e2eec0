"""The transformations, diagnosis, recovery and the exact check, after Sahraoui et al. (2019)."""
