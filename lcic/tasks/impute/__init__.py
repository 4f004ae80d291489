"""Filling the gaps of a table, with best guesses or with random draws."""
