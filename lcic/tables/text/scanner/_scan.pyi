import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats

def count_lines(data: bytes) -> int: ...
def records_end(data: bytes, delimiter: int) -> int: ...

class Lookout:
    def __init__(self, known: list[bytes], ignored: bytes) -> None: ...

class Words:
    def __init__(self, values: dict[bytes, float]) -> None: ...

def read_rows(
    data: bytes,
    lines: int,
    delimiter: int,
    marks: list[str | None],
    numeric: list[int],
    carried: list[int],
    words: Words,
    lookout: Lookout,
) -> tuple[Floats, list[tuple[NDArray[np.int32], NDArray[np.uint8]]]] | None: ...
