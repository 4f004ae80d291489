"""Fitting what reweights the base density. `stages` runs the rules, then the correction."""
