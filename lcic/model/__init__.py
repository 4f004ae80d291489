"""The fitted model: immutable, and able to score, sample, save and load."""
