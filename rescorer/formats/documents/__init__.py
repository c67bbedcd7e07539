"""Files that hold text to learn from among other things. Each reader gives lines of text."""
