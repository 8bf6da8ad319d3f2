"""Covariance models on arrays: what the optimisers and the mandate measure risk with."""
