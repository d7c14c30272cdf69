"""Public networks: their catalogue and their download."""
