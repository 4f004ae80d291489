"""Questions put to a fitted model: distances, p-values, fit checks and plots."""
