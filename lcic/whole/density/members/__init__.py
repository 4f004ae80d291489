"""The densities that a model averages. `base` says what each kind offers."""

from collections.abc import Callable
from typing import Any

from lcic.storage.fields import get_field, require
from lcic.whole.density.members.base import Member
from lcic.whole.density.members.cholesky import cholesky_from
from lcic.whole.density.members.ica import ica_from
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import Transform

__all__ = ["Member", "member_from"]

_LOADERS: dict[str, Callable[[Any, Schema, list[Transform]], Member]] = {
    "chains": cholesky_from,
    "plain": ica_from,
}


def member_from(entry: Any, schema: Schema, shared: list[Transform]) -> Member:
    """From its part of a model file. Raises ModelError if it is damaged."""
    kind = get_field(entry, "kind", str)
    require(kind in _LOADERS, "a member is of no known kind")
    return _LOADERS[kind](entry, schema, shared)
