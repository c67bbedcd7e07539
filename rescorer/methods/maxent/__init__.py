"""`adapt maxent`."""
