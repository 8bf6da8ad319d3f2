"""Asking a strategy: what it needs, the window that it sees, and checking its answer."""
