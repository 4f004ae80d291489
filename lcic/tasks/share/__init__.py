"""What samples need in order to stand in for the real table."""
