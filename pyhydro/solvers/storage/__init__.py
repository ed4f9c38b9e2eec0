"""The route of a pumped-storage plant: the event network of Yang, Pan and Hesamzadeh (2026)."""
