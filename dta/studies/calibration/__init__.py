"""Bring a demand to observed counts."""
