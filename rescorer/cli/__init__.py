"""The command line: it parses, calls the library and prints."""

from rescorer.cli.process import main

__all__ = ["main"]
