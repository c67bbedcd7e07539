"""Language models: ARPA, G.fst, G.carpa, KenLM's binaries and our own format."""
