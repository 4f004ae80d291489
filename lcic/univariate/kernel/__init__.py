"""The compiled solver and evaluator of log-concave densities on a line."""
