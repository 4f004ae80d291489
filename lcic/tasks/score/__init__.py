"""A saved model applied to a table, chunk by chunk."""
