"""What is asked of results: what changed, who uses a road, and whether counts are met."""
