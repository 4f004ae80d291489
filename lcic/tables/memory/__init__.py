"""Arrays, DataFrames and Arrow streams as members of a table."""
