"""What a whole-table model found in each column, in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import Column
from lcic.columns.formats.dates import DAY, MONTH
from lcic.columns.values import in_words
from lcic.models.whole import WholeModel
from lcic.whole.inference.sampling import samples

_DRAWN_ROWS, _DRAWN_CELLS = 10_000, 2**20
_NAMED_LABELS, _NAMED_POINTS = 3, 2
_POINT_SHARE, _POINT_LEAD = 0.05, 3  # a point mass is so common, and so many times its neighbours
_TIME_UNITS = {"mo": MONTH, "d": DAY, "h": 3600, "min": 60, "s": 1}


def column_records(model: WholeModel) -> list[dict[str, Any]]:
    """Shares are those of the model's samples, so they are good to about a percent."""
    schema, count = model.joint.schema, min(_DRAWN_ROWS, _DRAWN_CELLS // len(model.columns))
    drawn = samples(model.joint, count, 0, gaps=True)
    follows = {link.column: link.in_words(schema.variables) for link in schema.dependencies}
    return [
        {
            "name": column.name,
            "type": column.kind,
            "found": _found(column, values[~np.isnan(values)]),
            "relation": follows.get(at) or None,
            "gaps": round(float(np.isnan(values).mean()), 3),
            "labels": list(column.labels),
            "low": column.low if np.isfinite(column.low) else None,
            "high": column.high if np.isfinite(column.high) else None,
            "step": column.rounding.step or None,
        }
        for at, (column, values) in enumerate(zip(schema.columns, drawn.T, strict=True))
    ]


def _found(column: Column, cells: Floats) -> str:
    values, counts = np.unique(cells, return_counts=True)
    order = np.argsort(-counts, kind="stable")

    def shown(at: int) -> str:
        is_label = column.kind == "category"
        number = column.as_numbers(values[[at]])[0]
        text = column.labels[int(values[at])] if is_label else in_words(column, number)
        return f"{text} {counts[at] / len(cells):.0%}"

    if column.levels == 1 and len(cells):
        return f"always {shown(0).removesuffix(' 100%')}"
    if column.levels:
        rest = column.levels - len(order[:_NAMED_LABELS])
        named = ", ".join(map(shown, order[:_NAMED_LABELS]))
        return f"{named}, {rest:,} more" if rest else named
    around = np.pad(counts, 1)
    points = (counts > _POINT_SHARE * len(cells)) & (
        counts > _POINT_LEAD * np.maximum(around[2:], around[:-2])
    )
    parts = [f"{in_words(column, column.low, 7)} to {in_words(column, column.high, 7)}"]
    if step := column.rounding.step:
        unit = next((name for name, size in _TIME_UNITS.items() if step % size == 0), "s")
        parts.append(
            f"by {step / _TIME_UNITS[unit]:g} {unit}" if column.kind == "date" else f"by {step:g}"
        )
    held = [f"; at {shown(at)}" for at in order[points[order]][:_NAMED_POINTS]]
    return " ".join(parts) + "".join(held)
