"""A model's document to and from NPZ and JSON, and checks on its fields. It imports no model."""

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
