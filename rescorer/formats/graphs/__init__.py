"""Lattices as other toolkits write them: SLF, OpenFst, k2 and PLF."""
