"""Densities on the line: one type, and the estimators that make it."""
