"""`adapt maxent`."""

from rescorer.methods.maxent.method import adapt

__all__ = ["adapt"]
