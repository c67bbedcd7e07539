"""Tables and JSON as rows of named cells, and the one step that gives their columns roles."""
