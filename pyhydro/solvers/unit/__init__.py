"""The route of one discrete unit or station: HA* and labelling, after Heintzmann et al. (2023)."""
