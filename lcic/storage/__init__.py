"""Documents to and from NPZ and JSON, and the checks on their fields. Knows no model.

A new format is a line in `formats.py`: how its document parts into a header and named arrays.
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
