"""A column that the other columns determine, and that so has no density of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lcic.arrays import Floats, Mask

_RELATIVE_ROUNDING = 1e-14  # of the largest terms in the sum


@dataclass(frozen=True, eq=False)
class Derived:
    column: int
    intercept: float
    coefficients: Floats  # one for each independent column; all zero for a constant
    tolerance: float

    def fill(self, independent: Floats) -> Floats:
        return independent @ self.coefficients + self.intercept

    def broken_by(self, independent: Floats, observed: Floats) -> Mask:
        with np.errstate(over="ignore", invalid="ignore"):
            rounding = _RELATIVE_ROUNDING * (np.abs(independent) @ np.abs(self.coefficients))
            broken: Mask = np.abs(observed - self.fill(independent)) > self.tolerance + rounding
        return broken

    def formula(self, name: str, independent_names: Sequence[str]) -> str:
        terms = [
            f"{'-' if factor < 0 else '+'} "
            + (other if abs(factor) == 1 else f"{abs(factor):.6g}*{other}")
            for factor, other in zip(self.coefficients, independent_names, strict=True)
            if factor
        ]
        if not terms:
            return f"{name} = {self.intercept:.12g}"
        if self.intercept:
            terms.append(f"{'-' if self.intercept < 0 else '+'} {abs(self.intercept):.6g}")
        return f"{name} = {' '.join(terms).removeprefix('+ ')}"
