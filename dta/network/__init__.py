"""Roads, zones and demand, and how they are cut into cells, movements and conflict regions."""
