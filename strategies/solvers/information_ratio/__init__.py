"""Searches for the highest information ratio, after Orito, Kurazumi, Yamamoto and Tsujimura.

Equation numbers are those of "Usefulness of GA with Initial Solutions Given by Bordered Hessian
in Portfolio Optimization Problems" (2012).
"""
