"""What a column is: its type, its rounding, its map to a latent number, and what it follows.

Cells come in and numbers go out, and back. Nothing here knows of mixtures.
"""
