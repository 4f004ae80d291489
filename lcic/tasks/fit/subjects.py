"""The ids of the people that rows are about, for --min-count."""

from __future__ import annotations

import zlib

import numpy as np
import pyarrow as pa

from lcic.arrays import Floats
from lcic.columns.formats.texts import distinct_texts
from lcic.errors import DataError, warn
from lcic.names import listed
from lcic.rows import Rows
from lcic.tables import MISSING
from lcic.whole.fitting.preparation.pooling import one_row_each


def hashed(ids: pa.Array) -> Floats:
    """A number for each id, the same in every chunk; NaN for a gap."""
    texts, at = distinct_texts(ids)
    own = (np.nan if text in MISSING else zlib.crc32(text.encode()) for text in texts.to_pylist())
    return np.fromiter(own, np.float64)[at]


def by_subject(drawn: Rows, names: list[str], least: int, seed: int) -> Rows:
    """One row for each value of the ids `names`, whose hashes are the last columns of `drawn`."""
    width = drawn.width - len(names)
    subjects = drawn.values[:, width:]
    rows = one_row_each(Rows(drawn.values[:, :width], drawn.weights), subjects, seed)
    repeating = listed(
        name
        for name, own in zip(names, subjects.T, strict=True)
        if len(np.unique(own, equal_nan=False)) < len(own)
    )
    if len(rows) < 2 * least:
        what = f"values of {repeating}" if len(rows) < len(drawn) else "rows"
        raise DataError(f"--min-count {least} needs {2 * least} {what}, and there are {len(rows)}.")
    if len(rows) < len(drawn):
        warn(f"--min-count: {len(rows):,} rows are fitted, one for each value of {repeating}.")
    return rows
