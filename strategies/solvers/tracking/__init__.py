"""Robust index tracking with at most U names (Ichihara 2015). ``routes.solve`` is the way in."""
