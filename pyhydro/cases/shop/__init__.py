"""Reading the YAML files of SINTEF's SHOP. Only what is known to be understood or harmless passes."""
