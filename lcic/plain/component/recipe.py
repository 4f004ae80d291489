"""A way to fit one component, with nothing left open."""

from dataclasses import dataclass, field

from lcic.arrays import Floats

WIDE_COLUMNS = 512  # past this, decomposing matrices takes longer than all the rest of a fit


@dataclass(frozen=True)
class Recipe:
    method: str  # pca, ica, fourier, none or given
    whiten: bool
    refine: bool = False
    prior: float = 0.0
    shrink: str = "none"  # the correlations, towards "zero" or those "pooled" over the components
    marginal: str = "tailed"
    seed: int = 0
    typical_weight: float = 1.0
    matrix: Floats | None = field(default=None, compare=False)
    # Each column's rounding step. When set, no axis may be narrower than rounding makes it.
    steps: Floats | None = field(default=None, compare=False)
