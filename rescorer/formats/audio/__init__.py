"""Audio files, and the lists that name them."""
