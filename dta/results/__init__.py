"""The tables of a run and of a sweep: assembling, saving, loading, and the totals that follow from them."""
