"""The public functions and classes: thin fronts that make a table, and take the commands' path."""
