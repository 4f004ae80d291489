"""Whether a model fits some rows."""
