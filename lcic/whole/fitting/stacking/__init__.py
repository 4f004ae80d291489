"""Which learners join the average, and with what weights."""
