"""Read a small matrix of numbers."""

import io
from contextlib import ExitStack, suppress

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError
from lcic.limits import MAX_COLUMNS
from lcic.tables.cells import Kind
from lcic.tables.chunks import Selection, TableFile
from lcic.tables.opening import open_member
from lcic.tables.options import ReadOptions
from lcic.tables.sources.source import ByteSource

_NPY_MAGIC = b"\x93NUMPY"
# The largest matrix in the widest floats, and its header.
_MOST_NPY_BYTES = 16 * MAX_COLUMNS**2 + 2**16


def read_matrix(path: str) -> Floats:
    """A finite two-dimensional array, from a table or a .npy file. Row names are ignored."""
    with ExitStack() as resources:
        source = ByteSource(path, resources)
        if source.start(len(_NPY_MAGIC)) == _NPY_MAGIC:
            matrix = _from_npy(source)
        else:
            matrix = _from_table(source, resources)
    if not matrix.size or not np.isfinite(matrix).all():
        raise DataError(f"{source.name} must hold a finite number in every cell of a matrix.")
    return np.ascontiguousarray(matrix)


def _from_table(source: ByteSource, resources: ExitStack) -> Floats:
    # A square of bare numbers has no header, even if its first row is 0, 1, 2.
    with suppress(DataError):
        matrix = _numbers(
            open_member(source, ReadOptions(header=False), resources, rereadable=True)
        )
        if matrix.shape[0] == matrix.shape[1] and not np.isnan(matrix).any():
            return matrix
    return _numbers(open_member(source, ReadOptions(), resources, rereadable=True))


def _numbers(file: TableFile) -> Floats:
    has_row_names = file.kinds([0])[0] in (Kind.INDEX, Kind.TEXT) and len(file.names) > 1
    columns = tuple(range(has_row_names, len(file.names)))
    pieces = []
    for chunk in file.chunks(Selection(columns)):
        pieces.append(chunk.values)
        _check_shape((sum(map(len, pieces)), len(columns)), file.name)
    return np.concatenate(pieces)


def _from_npy(source: ByteSource) -> Floats:
    stream = io.BytesIO(source.start(_MOST_NPY_BYTES))
    npy = np.lib.format
    try:
        is_old = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    except Exception as error:  # numpy lets the errors of Python's own parser through.
        raise DataError(f"{source.name} is a damaged .npy file.") from error
    if len(shape) != 2 or dtype.kind not in "iuf":
        raise DataError(f"{source.name} must hold a two-dimensional array of real numbers.")
    _check_shape(shape, source.name)
    stream.seek(0)
    try:
        return np.asarray(np.load(stream, allow_pickle=False), np.float64)
    except ValueError as error:
        raise DataError(f"{source.name} is cut short or damaged.") from error


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    if max(shape) > MAX_COLUMNS:
        raise DataError(f"{name} is larger than the limit of {MAX_COLUMNS} rows and columns.")
