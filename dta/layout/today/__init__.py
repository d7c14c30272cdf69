"""Today's junctions as the files have them: who gives way, and the plans of the lights."""
