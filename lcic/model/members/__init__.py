"""The densities that a model averages, behind one protocol."""
