"""Finding directions: arrays in, a matrix out. Data are laid out one row per column."""
