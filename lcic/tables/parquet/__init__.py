"""Parquet files as members of a table."""
