"""pyarrow, imported on first use. Reading numbers from text needs none, which saves a fifth."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

__all__ = ["pa", "release_unused"]


class _OnFirstUse:
    def __getattr__(self, name: str) -> Any:
        value = vars(self)[name] = getattr(importlib.import_module("pyarrow"), name)
        return value


if TYPE_CHECKING:
    import pyarrow as pa
else:
    pa = _OnFirstUse()


def release_unused() -> None:
    """Give back to the system what Arrow's allocator keeps of the chunks that were read."""
    if "pyarrow" in sys.modules:
        pa.default_memory_pool().release_unused()
