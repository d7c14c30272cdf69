"""Measurements of speed and memory. Run each from the root of a checkout: `python -m benchmarks.NAME`."""
