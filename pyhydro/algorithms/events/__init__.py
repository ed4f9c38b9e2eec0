"""The event network of a pumped-storage plant, after Yang, Pan and Hesamzadeh (2026)."""
