"""The route of a valley whose units depend on their head."""
