"""The three columns that `--explain` adds."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.writing import spelled
from lcic.tables import from_numpy, from_texts
from lcic.tasks.watch.explain import Explainer

NAMES = ("odd_column", "expected", "cell_p_value")


def explanation_columns(explainer: Explainer, cells: Floats) -> list[pa.Array]:
    """`expected` is text, unless every column is one of numbers."""
    explanation, columns = explainer.explain(cells), explainer.joint.schema.columns
    numeric = all(
        column.is_numeric and column.kind != "date" and not column.words for column in columns
    )
    expected = np.full(len(cells), np.nan) if numeric else np.full(len(cells), None)
    for at, column in enumerate(columns):
        if len(values := explanation.expected[explanation.column == at]):
            texts = None if numeric else spelled(column, values).to_pylist()
            expected[explanation.column == at] = texts or column.as_numbers(values)
    names = from_texts([*(column.name for column in columns), None])
    odd = names.take(from_numpy(explanation.column % len(names)))
    return [
        odd,
        from_numpy(expected) if numeric else from_texts(expected.tolist()),
        from_numpy(explanation.p_value),
    ]
