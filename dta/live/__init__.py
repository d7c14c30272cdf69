"""A loading that a user drives: what it shows, the orders that it takes, and drivers who reroute."""
