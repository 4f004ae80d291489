"""Density estimation with log-concave independent components."""

__version__ = "0.1.0"
