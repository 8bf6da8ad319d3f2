"""Robust index tracking with few names (Ichihara 2015)."""

from .strategy import RobustTracker

__all__ = ["RobustTracker"]
