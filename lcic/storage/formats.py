"""The versions of the model file."""

from typing import Any

from lcic.errors import ModelError
from lcic.storage.fields import get_field, require

FORMAT, NEWEST_VERSION = "lcic", 4

# JSON's values, with numpy arrays among them. From a JSON file, those come back as lists.
Document = dict[str, Any]


def check_version(document: Any) -> int:
    """The document's version. It raises unless this release can read it."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError("it is not an lcic model")
    version: int = get_field(document, "version", int)
    if version > NEWEST_VERSION:
        raise ModelError(
            f"it is in model format {version}, and this lcic reads up to {NEWEST_VERSION}. "
            "Upgrade lcic"
        )
    require(version >= 1, "version must be 1 or more")
    return version
