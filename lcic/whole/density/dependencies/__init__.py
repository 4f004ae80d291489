"""How a column can depend on others. `base` says what each kind offers."""

from collections.abc import Sequence
from typing import Any

from lcic.columns.column import Column
from lcic.storage.fields import get_field, require
from lcic.whole.density.dependencies.base import Dependency
from lcic.whole.density.dependencies.clock import clock_from
from lcic.whole.density.dependencies.equality import equality_from
from lcic.whole.density.dependencies.formula import formula_from
from lcic.whole.density.dependencies.key_table import key_table_from
from lcic.whole.density.dependencies.tree import tree_from

__all__ = ["Dependency", "dependency_from"]

_LOADERS = {
    "line": formula_from,
    "lookup": tree_from,
    "key": key_table_from,
    "equality": equality_from,
    "clock": clock_from,
}


def dependency_from(entry: Any, variables: Sequence[Column], width: int) -> Dependency:
    """From its part of a model file. The first `width` variables are the table's columns."""
    kind = get_field(entry, "kind", str)
    require(kind in _LOADERS, "a relation is of no known kind")
    return _LOADERS[kind](entry, variables, width)
