"""Tables as sources of rows for a fit: in memory, streamed, or on a Dask cluster."""
