"""The fit with --best: followers, then members of several recipes, weighted on held-out rows.

`pipeline` shows the order of the work.
"""
