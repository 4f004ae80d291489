"""The rows as a whole-table fit sees them: recoded, pooled, weighted and split into folds."""
