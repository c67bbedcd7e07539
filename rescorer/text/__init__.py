"""Words and sentences: vocabularies, corpora and the cleaning of prose."""
