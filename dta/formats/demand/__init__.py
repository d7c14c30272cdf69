"""Demand files, as long tables or as matrices."""
