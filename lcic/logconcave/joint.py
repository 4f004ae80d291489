"""The multivariate log-concave maximum-likelihood estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lcic.arrays import Floats, Seed, blocks
from lcic.errors import DataError
from lcic.logconcave import inputs
from lcic.logconcave.heights import likeliest_tent
from lcic.logconcave.tent import Ground, Tent
from lcic.names import listed, shown
from lcic.system.threads import serial_blas

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# The most distinct rows, by the count of columns. A fit takes minutes there, and hours soon after.
MAX_ROWS = {2: 100_000, 3: 50_000, 4: 10_000}
# Rows whose least spread is under this share of their greatest lie in a plane, to single precision.
_FLAT_RATIO = 1e-7
_LEAST_NAMED_LOADING = 1e-3  # The error names columns with this loading on the plane's normal.


class Whitening(NamedTuple):
    centre: Floats
    scales: Floats
    matrix: Floats

    def apply(self, rows: Floats) -> Floats:
        """Avoids BLAS, whose rounding depends on the batch, and could put a row off the support."""
        scaled = (rows - self.centre) / self.scales
        points = np.zeros(rows.shape)
        for column, loadings in zip(scaled.T, self.matrix, strict=True):
            points += column[:, None] * loadings
        return points

    def undo(self, points: Floats) -> Floats:
        rows: Floats = points @ np.linalg.inv(self.matrix) * self.scales + self.centre
        return rows

    def log_jacobian(self) -> float:
        return float(np.linalg.slogdet(self.matrix)[1] - np.log(self.scales).sum())


class JointDensity:
    """A log-concave density that is zero outside the convex hull of the rows it was fitted to."""

    def __init__(self, columns: tuple[str, ...], whitening: Whitening, tent: Tent) -> None:
        self.columns = columns
        self._whitening = whitening
        self._tent = tent

    def logpdf(self, X: Any) -> Floats:
        """One value for each row: NaN for a row with a missing or infinite value."""
        rows = inputs.query_table(X, self.columns)
        with serial_blas, np.errstate(over="ignore", invalid="ignore"):
            values = self._tent.at(self._whitening.apply(rows)) + self._whitening.log_jacobian()
        return np.where(np.isfinite(rows).all(axis=1), values, np.nan)

    def pdf(self, X: Any) -> Floats:
        """The density at each row of `X`, as (rows,); 0 outside the hull."""
        return np.exp(self.logpdf(X))

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """`n` exact draws, in the order of `columns`."""
        width, generator = len(self.columns), inputs.generator_of(seed)
        rows = np.empty((inputs.whole_number(n, "n", 0), width))
        with serial_blas:
            for block in blocks(n, width):
                rows[block] = self._whitening.undo(self._tent.draw(len(rows[block]), generator))
        return rows

    def mean(self) -> Floats:
        """The mean, in the order of `columns`."""
        return self._whitening.undo(self._tent.pulls @ self._tent.tips[:, :-1])

    def __repr__(self) -> str:
        simplices = np.count_nonzero(self._tent.masses)
        return f"<lcic joint density: {len(self.columns)} columns, {simplices} simplices>"


def fit_joint(X: Any, weights: ArrayLike | str | None = None) -> JointDensity:
    """The log-concave density that makes the rows of `X` likeliest, for two to four columns.

    `weights` is an array or a column's name. A weight w means that the row was seen w times.
    """
    names, rows, counts = inputs.training_table(X, weights)
    if len(names) not in MAX_ROWS:
        advice = "lcic.fit_univariate" if len(names) < 2 else "lcic.fit, or choose fewer"
        raise DataError(f"the joint fit takes 2 to 4 columns, not {len(names)}; use {advice}")
    if (faults := ~np.isfinite(rows) & (counts > 0)[:, None]).any():
        row, column = np.argwhere(faults)[0]
        raise DataError(
            f"X must be finite, but holds {rows[row, column]} "
            f"at row {row}, column {shown(names[column])}"
        )
    rows, shares = inputs.distinct_rows(rows, counts)
    _check_size(*rows.shape)
    with serial_blas:
        whitening = _whitening_of(rows, names)
        return JointDensity(names, whitening, likeliest_tent(Ground(whitening.apply(rows)), shares))


def _check_size(count: int, width: int) -> None:
    if count <= width:
        raise DataError(
            f"{width} columns need at least {width + 1} distinct rows with positive weight, "
            f"not {count}: fewer always lie in a line or plane"
        )
    if count > MAX_ROWS[width]:
        raise DataError(
            f"{count:,} distinct rows are too many for the joint fit, whose time grows from "
            f"minutes to hours past {MAX_ROWS[width]:,} rows of {width} columns. Fit a random "
            "sample of the rows, round them so that they repeat, or use lcic.fit"
        )


def _whitening_of(rows: Floats, names: tuple[str, ...]) -> Whitening:
    """A whitening that ignores the weights, so that every row ends up within sqrt(n) of 0."""
    low, high = rows.min(axis=0), rows.max(axis=0)
    scales = high / 2 - low / 2
    if not scales.all():
        raise DataError(
            f"column {shown(names[scales.argmin()])} is constant, so the rows lie in a line or "
            "plane and have no joint density; leave it out"
        )
    middle = low / 2 + high / 2
    centre = middle + ((rows - middle) / scales).mean(axis=0) * scales
    scaled = (rows - centre) / scales
    _, spreads, directions = np.linalg.svd(scaled - scaled.mean(axis=0), full_matrices=False)
    spreads /= np.sqrt(len(rows))
    rounding = np.abs(directions[-1]) @ (np.spacing(np.maximum(-low, high)) / scales)
    if spreads[-1] < _FLAT_RATIO * spreads[0] + rounding:
        related = [
            names[at] for at in np.flatnonzero(np.abs(directions[-1]) > _LEAST_NAMED_LOADING)
        ]
        raise DataError(
            "the rows lie in a line or plane, up to rounding, so they have no joint density: "
            f"a linear relation holds among {listed(related)}. Leave one of these out, or any "
            "row so far from the rest that it makes them look flat"
        )
    return Whitening(centre, scales, directions.T / spreads)
