"""A year's water by month and day, as Antares Simulator allocates it."""
