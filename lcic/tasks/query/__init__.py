"""Questions put to a density, and its values on a grid. All are read from weighted draws."""
