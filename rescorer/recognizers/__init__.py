"""From audio to posteriors or lattices, by a Hugging Face checkpoint."""
