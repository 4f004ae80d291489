"""Writing a table as CSV, TSV, JSON lines or Parquet."""
