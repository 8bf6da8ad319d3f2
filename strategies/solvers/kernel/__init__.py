"""Solvers for the problem that fits a kernel allocation function."""
