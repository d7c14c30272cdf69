"""Network loading: move whole vehicles along given paths, one time step after another.

Times are in steps, or in ticks where a vehicle's own clock is meant, and flows in vehicles per step.
Equation numbers are those of Levin, Rey and Schwartz (2019). docs/reference/kernels.md explains the dialect.
Every decision of a step reads the counts at its start, so the order of links does not matter.
"""
