"""Read tables as people save or hold them, and write them. Knows nothing of densities.

`opening` hands sources/ to text/ or parquet/, or a frame to memory/; `table` joins the results.
"""

from lcic.tables.cells import MISSING, Kind, any_number, parse_number
from lcic.tables.chunks import Chunk, Part
from lcic.tables.conversion import cell_texts, from_numpy, from_texts, to_floats, to_text
from lcic.tables.formats import TABLE_SUFFIXES, TEXT_SUFFIXES
from lcic.tables.matrix import read_matrix
from lcic.tables.opening import open_table, table_of
from lcic.tables.options import ReadOptions
from lcic.tables.output.writer import TableWriter, open_writer
from lcic.tables.table import Table

__all__ = [
    "MISSING",
    "TABLE_SUFFIXES",
    "TEXT_SUFFIXES",
    "Chunk",
    "Kind",
    "Part",
    "ReadOptions",
    "Table",
    "TableWriter",
    "any_number",
    "cell_texts",
    "from_numpy",
    "from_texts",
    "open_table",
    "open_writer",
    "parse_number",
    "read_matrix",
    "table_of",
    "to_floats",
    "to_text",
]
