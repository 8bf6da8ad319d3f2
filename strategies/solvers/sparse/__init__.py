"""Chordal graphs, the covariance completed on one, and portfolios found from its sparse inverse.

Section and equation numbers are those of Seki (2006), "On the asset allocation problem with a
sparse partial correlation matrix".
"""
