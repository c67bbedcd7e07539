"""How a system puts a neural model on a lattice."""
