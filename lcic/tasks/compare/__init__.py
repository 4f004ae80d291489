"""How far apart two densities are, and how well two labellings agree."""
