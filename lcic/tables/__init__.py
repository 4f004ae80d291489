"""Read tables as people save them, and write them. Knows nothing of densities."""

from lcic.tables.chunks import Chunk, Part
from lcic.tables.conversion import cell_texts
from lcic.tables.matrix import read_matrix
from lcic.tables.options import ReadOptions
from lcic.tables.table import Table, open_table
from lcic.tables.writer import TableWriter, open_writer

__all__ = [
    "Chunk",
    "Part",
    "ReadOptions",
    "Table",
    "TableWriter",
    "cell_texts",
    "open_table",
    "open_writer",
    "read_matrix",
]
