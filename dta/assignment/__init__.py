"""User equilibrium: link times, shortest paths, gaps and the loop that switches vehicles between paths."""
