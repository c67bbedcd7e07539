"""What `auto` saves: its models, its columns of scores, and the rescorer that applies them."""
