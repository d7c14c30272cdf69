"""Make a network from an OpenStreetMap extract."""
