"""Kaldi's lattice archives and tables."""
