"""Choosing which few assets to hold, for any objective."""
