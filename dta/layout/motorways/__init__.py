"""Lay out the tables of `loading/motorways`."""
