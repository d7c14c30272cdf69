"""Users' own control rules: their source, what they see, and their compilation."""
