"""A model's document to and from NPZ and JSON, and checks on its fields. It imports no model.

A new format is a line in `formats.py`, which says how to split it into a header and arrays.
"""

from lcic.storage.files import from_bytes, read_document, to_bytes, write_document
from lcic.storage.formats import FORMAT, Document, check_version

__all__ = [
    "FORMAT",
    "Document",
    "check_version",
    "from_bytes",
    "read_document",
    "to_bytes",
    "write_document",
]
