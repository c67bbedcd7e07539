"""From a CTC recogniser's posteriors to a lattice."""
