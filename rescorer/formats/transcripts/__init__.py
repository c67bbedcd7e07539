"""References and finished hypotheses."""
