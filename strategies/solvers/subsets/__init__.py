"""Choosing which few assets to hold, for index tracking and for the information ratio."""
