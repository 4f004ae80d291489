"""`auto`: the recipes that the user left open, their scores on held-out rows, and the winner."""
