"""Which few names to hold: one search and one tree, for tracking and for the information ratio."""
