"""The tables and summary of a run, and the folder that stores them."""
