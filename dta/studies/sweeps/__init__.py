"""Sweeps: from lists of settings to a plan, to workers, to a folder of runs."""
