"""Recognise files that are no tables, and say what they are."""

import re

from lcic.errors import DataError

# This many bytes hold any signature, and are enough to tell text from binary data.
SNIFFED_BYTES = 2**12
_MODEL = "looks like an lcic model, not a table. MODEL and DATA may be swapped: MODEL comes first"
_EXPORT = "Save the table as CSV or Parquet"
_WORKBOOK = f"is a spreadsheet workbook. {_EXPORT}"
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\xfd7zXZ": "is compressed with xz. Pipe it in: xz -dc FILE | lcic ... -",
    b"\x1f\x8b": "is compressed twice. Unpack it once",
    b"7z\xbc\xaf": "is a 7-Zip archive. Unpack it first",
    b"\x93NUMPY": f"is a numpy array. {_EXPORT}",
    b"ARROW1": f"is an Arrow or Feather file. {_EXPORT}",
    b"\x89HDF": f"is an HDF5 file. {_EXPORT}",
    b"SQLite format 3": f"is an SQLite database. {_EXPORT}",
    b"%PDF-": f"is a PDF document. {_EXPORT}",
    b"\x80\x04\x95": f"is a Python pickle. {_EXPORT}",
    b"\x80\x05\x95": f"is a Python pickle. {_EXPORT}",
    b"version https://git-lfs": "is a Git LFS pointer. Fetch the file with git lfs pull",
}
_JSON = r'\{\s*(?:"(?:[^"\\]|\\.)*"\s*:|\}\s*$)|\[\s*(?:[\[{]|\]\s*$|[-\d"][^\]]*\]\s*$)'
_CONTROLS = bytes([*range(1, 7), *range(14, 26)])
# Text stays under these shares. Random bytes are 7% controls, and binary numbers hold many NULs.
_MOST_CONTROL_SHARE = 1 / 50
_MOST_NUL_SHARE = 1 / 3


def refuse_foreign_bytes(name: str, start: bytes) -> None:
    if start.startswith(b"PK\x03\x04"):
        if b"xl/" in start or b"[Content_Types]" in start or b"opendocument" in start:
            raise DataError(f"{name} {_WORKBOOK}.")
        first_member = start[30 : 30 + int.from_bytes(start[26:28], "little")]
        if first_member.endswith(b".npy"):
            raise DataError(f"{name} {_MODEL}.")
        raise DataError(f"{name} is a zip archive. Unpack it first.")
    if start[257:263] in (b"ustar\0", b"ustar "):
        raise DataError(f"{name} is a tar archive. Unpack it first.")
    for signature, description in _SIGNATURES.items():
        if start.startswith(signature):
            raise DataError(f"{name} {description}.")


def refuse_foreign_text(name: str, head: bytes) -> None:
    """`head` is the start of the file in UTF-8."""
    start = head[:SNIFFED_BYTES]
    controls = len(start) - len(start.translate(None, _CONTROLS))
    # Some exports separate fields with one control character, or pad them with NULs.
    varied = len(set(start) & set(_CONTROLS)) > 2
    many_controls = varied and controls > len(start) * _MOST_CONTROL_SHARE
    if many_controls or start.count(0) > len(start) * _MOST_NUL_SHARE:
        raise DataError(
            f"{name} is neither text nor Parquet. If it is text, name its encoding with --encoding."
        )
    text = start.decode(errors="replace").lstrip()
    if text.startswith(("{", "[")):
        if re.match(r'\{\s*"format"\s*:\s*"lcic', text):
            raise DataError(f"{name} {_MODEL}.")
        if re.match(_JSON, text):
            raise DataError(f"{name} is JSON, not a table. {_EXPORT}.")
    if text.lower().startswith(("<?xml", "<!doctype", "<html", "<table")):
        raise DataError(f"{name} is HTML or XML, not a table. {_EXPORT}.")
