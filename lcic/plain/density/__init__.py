"""A fitted LC-IC density: its components, their mixture, and columns derived from others."""
