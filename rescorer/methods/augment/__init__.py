"""`adapt augment`."""

from rescorer.methods.augment.method import adapt

__all__ = ["adapt"]
