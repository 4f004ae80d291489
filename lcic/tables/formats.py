"""The formats of tables, and the extensions that stand for them."""

PARQUET_MAGIC = b"PAR1"
FORMAT_OF_SUFFIX = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
    ".parq": "parquet",
    ".pq": "parquet",
}
COMPRESSION_OF_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
# They promise a format in which no table is written.
MISLEADING_SUFFIXES = (".xlsx", ".xls", ".json", ".npz")

TABLE_SUFFIXES = (*FORMAT_OF_SUFFIX, *COMPRESSION_OF_SUFFIX)
PARQUET_SUFFIXES = tuple(key for key, name in FORMAT_OF_SUFFIX.items() if name == "parquet")
TEXT_SUFFIXES = tuple(key for key in TABLE_SUFFIXES if key not in PARQUET_SUFFIXES)
