"""The versions of the model file, and how each is laid out in NPZ."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lcic.errors import ModelError
from lcic.storage import format_1, format_2
from lcic.storage.fields import get_field, require

FORMAT = "lcic"

# JSON's values, with numpy arrays among them. From a JSON file, those come back as lists.
Document = dict[str, Any]


class NpzLayout(NamedTuple):
    # Splits a document into a header that holds only JSON's values, and arrays by name.
    split: Callable[[Document], tuple[Document, dict[str, NDArray[Any]]]]
    # Rebuilds the document from the header, the arrays' names, and a function that reads one.
    join: Callable[[Document, list[str], Callable[[str], NDArray[Any]]], Document]


_POOLED = NpzLayout(format_2.split, format_2.join)
LAYOUTS = {1: NpzLayout(format_1.split, format_1.join), 2: _POOLED, 3: _POOLED, 4: _POOLED}


def check_version(document: Any) -> int:
    """The document's version. It raises unless this release can read it."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError("it is not an lcic model")
    version: int = get_field(document, "version", int)
    if version > (newest := max(LAYOUTS)):
        raise ModelError(
            f"it is in model format {version}, and this lcic reads up to {newest}. Upgrade lcic"
        )
    require(version >= 1, "version must be 1 or more")
    return version
