"""User equilibrium: link times, shortest paths, gaps and the loop that moves vehicles between paths."""
