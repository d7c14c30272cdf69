"""A slow loading in plain Python, written from the equations. It shares no code with the engine.

It takes the vehicles and their paths from a result and moves them again. Every road is a list of vehicles,
and every count is made afresh when it is needed.
"""
