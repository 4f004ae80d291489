import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats

GRID: Floats
COMPONENTS_A_BLOCK: int

class Sweep:
    def __init__(self, mixture: object, rows: object, reach: float, by_distance: bool) -> None: ...
    def posterior(self, with_shares: bool) -> tuple[Floats, Floats]: ...
    def choose(self, uniforms: Floats) -> tuple[Floats, NDArray[np.int32]]: ...

class Walk:
    def __init__(self, mixture: object) -> None: ...
    def draw(
        self,
        components: NDArray[np.int32],
        order: NDArray[np.intp],
        roles: NDArray[np.int8],
        points: Floats,
        cells: Floats,
        ends: NDArray[np.int32],
    ) -> None: ...
    def score(
        self, components: NDArray[np.int32], roles: NDArray[np.int8], cells: Floats, late: Floats
    ) -> Floats: ...

def normalise_shapes(phi: Floats) -> Floats: ...
def moments(
    sweep: Sweep, weights: Floats, blur: Floats
) -> tuple[float, Floats, Floats, Floats, Floats]: ...
def residual_bins(sweep: Sweep, weights: Floats) -> Floats: ...
def draw_levels(
    below: Floats, tables: NDArray[np.int32], uniforms: Floats
) -> NDArray[np.int32]: ...
def axes(sweep: Sweep, components: NDArray[np.int32], uniform: bool) -> Floats: ...
