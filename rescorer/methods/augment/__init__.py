"""`adapt augment`."""
