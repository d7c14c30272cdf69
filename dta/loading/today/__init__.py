"""Today's junctions in the step loop: lights, and giving way."""
