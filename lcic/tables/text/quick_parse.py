"""Parse a block in compiled code, whenever that gives what `careful_parse` would."""

from __future__ import annotations

import math

import numpy as np

from lcic.arrays import Floats
from lcic.tables.arrow import pa
from lcic.tables.cells import Kind, is_number, parse_number
from lcic.tables.chunks import Selection
from lcic.tables.text.blocks import Block
from lcic.tables.text.encoding import decode
from lcic.tables.text.layout import Layout
from lcic.tables.text.records import PADDING
from lcic.tables.text.scanner import _scan

_INFINITIES = {
    f"{sign}{word}".encode(): -math.inf if sign == "-" else math.inf
    for sign in ("", "+", "-")
    for word in ("inf", "Inf", "INF", "Infinity")
}
# What str.strip takes off a cell.
_WHITESPACE = " \t\n\v\f\r\x1c\x1d\x1e\x1f\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000"
_WHITESPACE += "".join(map(chr, range(0x2000, 0x200B)))


def quick_parse(
    block: Block, layout: Layout, selection: Selection
) -> tuple[Floats, list[pa.Array]] | None:
    """The numbers and the carried cells, or None if the block needs care.

    As after `careful_parse`, numbers that stand for missing have yet to be blanked out.
    """
    numeric, carried = [*dict.fromkeys(selection.numeric)], [*dict.fromkeys(selection.carried)]
    if any(layout.kinds[column] is Kind.BOOLEAN for column in numeric):
        return None
    if any("," in word and parse_number(word, ".") for word in layout.missing):
        return None  # -9,999 is blanked out as -9999, and may be read as -9.999.
    missing = {word.encode(errors="replace"): math.nan for word in layout.missing}
    # Blank rows and repeats of the header are skipped, and the header in another order is refused.
    unusual = [(), *layout.repeats]
    if not all(map(is_number, layout.names)):
        unusual.append(layout.names)
    known = ["".join(cells).encode() for cells in unusual]
    data = block.data
    if (carried or not all(map(bytes.isascii, known))) and not data.isascii():
        data = decode(data).encode()
    parsed = _scan.read_rows(
        data,
        block.lines,
        ord(layout.delimiter),
        [*layout.marks] if layout.marks else [None] * len(layout.names),
        numeric,
        carried,
        _scan.Words(_INFINITIES | missing),
        _scan.Lookout(known, f'{PADDING}{_WHITESPACE}{layout.delimiter}"'.encode()),
    )
    if parsed is None:
        return None
    values, buffers = parsed
    if len(numeric) < len(selection.numeric):
        values = values[[numeric.index(column) for column in selection.numeric]]
    texts = {
        column: pa.Array.from_buffers(
            pa.string(), values.shape[1], [None, pa.py_buffer(offsets), pa.py_buffer(cells)]
        )
        for column, (offsets, cells) in zip(carried, buffers, strict=True)
    }
    return np.ascontiguousarray(values).T, [texts[column] for column in selection.carried]
