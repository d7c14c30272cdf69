"""The tables of a run and of a sweep, their statistics, and the totals that follow from them."""
