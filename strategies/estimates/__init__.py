"""Means and covariances, estimated from a window."""
