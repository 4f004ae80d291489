import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers

MOST_LEAVES: int
MOST_BINS: int
LEAF_SLOTS: Integers

class Grower:
    def __init__(
        self,
        bins: NDArray[np.uint8],
        sizes: Integers,
        categorical: NDArray[np.uint8],
        penalty: float,
        fewest_rows: float,
        fewest_real_rows: float,
    ) -> None: ...
    def grow(
        self, terms: NDArray[np.int32], rate: float, least_gain: float, scores: NDArray[np.float32]
    ) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.uint8], Floats, Floats]: ...

def add_tree(
    bins: NDArray[np.uint8],
    features: NDArray[np.int32],
    leaves: NDArray[np.int32],
    right: NDArray[np.uint8],
    values: Floats,
    scores: NDArray[np.float32],
) -> None: ...
def fill_bins(values: Floats, edges: Floats, categorical: bool, out: NDArray[np.uint8]) -> None: ...
def predict(
    bins: NDArray[np.uint8],
    offsets: NDArray[np.intc],
    masks: NDArray[np.uint16],
    values: NDArray[np.float32],
) -> Floats: ...
