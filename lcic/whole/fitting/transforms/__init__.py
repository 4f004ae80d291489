"""Marginal transforms, and each member's encoding of the variables."""
