"""The transformations, one a file. Internal: use `TransformationFactory`."""
