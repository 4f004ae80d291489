import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats

def upper_hull(
    tips: Floats, first: NDArray[np.intc], planes: Floats, tolerance: float
) -> tuple[NDArray[np.intc], Floats] | None: ...
def integrate(tips: Floats, facets: NDArray[np.intc]) -> tuple[Floats, Floats, float]: ...
