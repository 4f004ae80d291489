"""The compiled scanner of delimited text."""
