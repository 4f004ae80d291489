"""The oddest rows, each with the cell to blame and what was expected there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lcic.columns.column import Column
from lcic.models.base import AnyModel
from lcic.tasks.report.sections.scan import OddRow
from lcic.tasks.report.sections.spelling import cell_text
from lcic.tasks.watch.explain import Explainer
from lcic.tasks.watch.p_values import Reference


def odd_row_figures(
    model: AnyModel, rows: Sequence[OddRow], reference: Reference
) -> list[dict[str, Any]]:
    """One record for each row, with its cells as texts in the order of the model's columns."""
    if not rows:
        return []
    columns, cells = model.typed_columns, np.array([row.cells for row in rows])
    explanation, breaches = Explainer(model).explain(cells), model.rule_breaches(cells)
    p_values = reference.p_values(np.array([row.score for row in rows]))
    records = []
    for index, row in enumerate(rows):
        texts = [_text(column, row, at) for at, column in enumerate(columns)]
        at, expected = int(explanation.column[index]), float(explanation.expected[index])
        records.append(
            {
                "row": row.number,
                "place": row.place,
                "id": row.id,
                "p_value": float(p_values[index]),
                "odd_column": columns[at].name if at >= 0 else None,
                "value": texts[at] if at >= 0 else None,
                "expected": None if math.isnan(expected) else cell_text(columns[at], expected, 5),
                "broken_rules": [model.rules[rule] for rule in np.flatnonzero(breaches[:, index])],
                "cells": texts,
            }
        )
    return records


def _text(column: Column, row: OddRow, at: int) -> str | None:
    cell = float(row.cells[at])
    if math.isnan(cell):
        return None
    return row.texts[at] if column.levels and cell < 0 else cell_text(column, cell)
