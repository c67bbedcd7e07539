"""pyctcdecode's interface, on our search. docs/pyctcdecode.md lists the differences."""
