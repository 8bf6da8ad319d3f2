"""The highest information ratio, by bordered Hessian and genetic algorithm (Orito and others)."""

from .strategy import InformationRatioGA

__all__ = ["InformationRatioGA"]
