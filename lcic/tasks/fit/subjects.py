"""The ids of the people that rows are about, for --min-count."""

from __future__ import annotations

import zlib
from collections.abc import Container, Mapping

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.census import FEW_VALUES
from lcic.columns.detection import ColumnCensus
from lcic.columns.formats.texts import distinct_texts
from lcic.columns.kinds.contents import VALUE_KINDS
from lcic.columns.personal import names_people
from lcic.errors import DataError, warn
from lcic.names import listed
from lcic.rows import Rows
from lcic.tables import MISSING
from lcic.whole.fitting.preparation.pooling import one_row_each

_PERSONAL_KINDS = ("name", "email", "phone", "address")


def subject_columns(
    unread: Mapping[int, ColumnCensus],
    asked: Mapping[int, str],
    left_out: Container[int],
    least: int,
) -> list[int]:
    """Which of the columns that are not fitted say whose rows these are. lcic itself has
    `left_out` some, and the user the others. `asked` are the user's types."""
    subjects, unsure = list[int](), list[int]()
    for at, count in unread.items() if least else ():
        column = count.stand_in()
        kind, gaps, repeats = column.contents.kind, column.contents.gaps, column.contents.repeats
        values = round(count.rows * (1 - gaps) * (1 - repeats))
        if at in asked or at in left_out:
            is_id = kind in _PERSONAL_KINDS or bool(column.alphabets) or column.start >= 0
            subjects += [at] * (asked.get(at, "id") == "id" and is_id)
        elif repeats and values > FEW_VALUES and kind not in VALUE_KINDS:
            is_code = kind == "id" and not "".join(column.alphabets).isdigit() and column.start < 0
            is_id = is_code or kind in _PERSONAL_KINDS or names_people(column.name)
            (subjects if is_id and values >= 2 * least else unsure).append(at)
    if unsure:
        names = listed(unread[at].request.name for at in unsure)
        warn(
            f"--min-count does not count by {names}, whose values repeat. If one says whose rows "
            "these are, add --types NAME=id."
        )
    return subjects


def hashed(ids: pa.Array) -> Floats:
    """A number for each id, the same in every chunk; NaN for a gap."""
    texts, at = distinct_texts(ids)
    codes = (np.nan if text in MISSING else zlib.crc32(text.encode()) for text in texts.to_pylist())
    return np.fromiter(codes, np.float64)[at]


def by_subject(drawn: Rows, names: list[str], least: int, seed: int) -> Rows:
    """One row for each value of the ids `names`, whose hashes are the last columns of `drawn`."""
    width = drawn.width - len(names)
    subjects = drawn.values[:, width:]
    rows = one_row_each(Rows(drawn.values[:, :width], drawn.weights), subjects, seed)
    repeating = listed(
        name
        for name, ids in zip(names, subjects.T, strict=True)
        if len(np.unique(ids, equal_nan=False)) < len(ids)
    )
    if len(rows) < 2 * least:
        what = f"values of {repeating}" if len(rows) < len(drawn) else "rows"
        raise DataError(f"--min-count {least} needs {2 * least} {what}, and there are {len(rows)}.")
    if len(rows) < len(drawn):
        warn(f"--min-count: {len(rows):,} rows are fitted, one for each value of {repeating}.")
    return rows
