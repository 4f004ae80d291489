"""Mixtures: the number of components, their starts, and EM."""
