"""Rules that rows obey. `base` says what each kind offers, and `parsing` reads their words."""

from collections.abc import Callable, Sequence
from typing import Any

from lcic.columns.column import Column
from lcic.storage.fields import get_field, require
from lcic.whole.density.rules.base import Rule
from lcic.whole.density.rules.clause import clause_from
from lcic.whole.density.rules.decides import decides_from
from lcic.whole.density.rules.facts import Evidence

__all__ = ["Evidence", "Rule", "rule_from"]

_LOADERS: dict[str, Callable[[Any, Sequence[Column]], Rule]] = {
    "clause": clause_from,
    "decides": decides_from,
}


def rule_from(entry: Any, columns: Sequence[Column]) -> Rule:
    """From its part of a model file. Raises ModelError if it is damaged."""
    kind = get_field(entry, "kind", str)
    require(kind in _LOADERS, "a rule is of no known kind")
    return _LOADERS[kind](entry, columns)
