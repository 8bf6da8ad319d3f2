"""Robust index tracking with few names (Ichihara 2015)."""

from .tracker import RobustTracker

__all__ = ["RobustTracker"]
