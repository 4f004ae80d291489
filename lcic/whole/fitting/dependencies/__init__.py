"""The searches for columns that others decide."""
