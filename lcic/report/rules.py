"""The rules that a model holds, and the rows that break them."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcic.arrays import Floats, Mask


def rules_of(model: Any) -> tuple[str, ...]:
    """Their texts, strongest first."""
    return tuple(getattr(model, "rules", ()))


def breaches_of(model: Any, cells: Floats) -> Mask:
    """(n_rules, n_rows): whether each row breaks each rule."""
    return np.asarray(
        model.rule_breaches(cells) if rules_of(model) else np.zeros((0, len(cells)), bool)
    )
