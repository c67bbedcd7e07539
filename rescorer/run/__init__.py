"""A set of utterances through the engine, on one machine or on many."""
