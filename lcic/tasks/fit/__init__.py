"""From a table to a model of either kind, by any engine."""
