"""Watching new rows: p-values, explanations, and whether the model still fits."""
