"""Gradient-boosted trees on binned features. Arrays in, scores out."""
