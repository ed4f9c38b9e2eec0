"""The Pyomo blocks, one a file. Import them from `pyhydro`."""
