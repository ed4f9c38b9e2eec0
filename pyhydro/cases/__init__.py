"""Case files: a valley in TOML."""
