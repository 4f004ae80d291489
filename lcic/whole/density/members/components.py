"""A mixture of Cholesky components, which score and draw their variables one after another.

A component has a mean and a covariance, whose Cholesky factor predicts each latent number from
those before it. The standardised residuals are independent, each with a log-concave density:
LC-IC with a triangular unmixing. So a rounded value has an exact probability, a difference of
two CDF values, and the density is normalised for any set of known variables. Categories are
independent given the component.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask
from lcic.whole.density.members import _sweep

GRID: Floats = _sweep.GRID
# The roles of a latent number in a row. A carried one is known, but says nothing of the component.
# A late one is drawn after all others, and none of them depends on it.
SCORED, CARRIED, UNKNOWN, ABSENT, LATE = range(5)
NO_CODE = -1  # and a carried code c is written -2 - c

# A component this many nats behind the best, as a Gaussian, is not worked out in full.
_REACH = 12.0
STEEPEST = 14.0  # nats a step; a whole shape then stays within what a double holds
SHAPE_UNIT = 2.0**-10  # shapes are kept as whole numbers of these, which makes small files


class Latent(NamedTuple):
    """Rows as a mixture of Cholesky components sees them."""

    centre: Floats
    low: Floats
    high: Floats
    roles: NDArray[np.int8]
    codes: NDArray[np.int32]  # positions in the tables

    def take(self, rows: slice | Integers) -> Latent:
        return Latent(*(np.ascontiguousarray(field[rows]) for field in self))  # type: ignore[arg-type]

    def by_roles(self) -> Integers:
        """An order in which rows with the same roles stand together."""
        if not self.roles.size or (self.roles == self.roles[0]).all():
            return np.arange(len(self.roles))
        return self.roles.view(f"S{self.roles.shape[1]}")[:, 0].argsort(kind="stable")


@functools.lru_cache(maxsize=8)
def triangle(width: int) -> tuple[Integers, Integers]:
    """The row and the column of each entry of a packed lower triangle."""
    return np.tril_indices(width)


def within_groups(starts: Integers) -> Mask:
    """Which entries of a packed lower triangle may differ from zero."""
    rows, columns = triangle(len(starts))
    return np.asarray(columns >= starts[rows])


class Packed(NamedTuple):
    """The arrays as the kernel reads them."""

    log_weights: Floats
    means: Floats
    covariances: Floats
    starts: Integers
    log_tables: NDArray[np.float32]
    phi: Floats
    below: Floats


@dataclass(frozen=True, eq=False)
class Components:
    weights: Floats
    means: Floats
    covariances: Floats  # the lower triangles, row by row
    starts: Integers  # each variable is correlated only with those from this one on
    sizes: Integers  # each table's count of levels
    tables: Floats  # by component, all the tables end to end
    # By component and axis, the log-density's rise over each step of GRID. None for Gaussians.
    rises: NDArray[np.int32] | None = None

    @property
    def width(self) -> int:
        return len(self.starts)

    @functools.cached_property
    def offsets(self) -> Integers:
        return np.append(0, self.sizes.cumsum()).astype(np.intp)

    @functools.cached_property
    def packed(self) -> Packed:
        count, lanes = len(self.weights), _sweep.COMPONENTS_A_BLOCK
        blocks = -(-count // lanes)
        padded = np.minimum(np.arange(blocks * lanes), count - 1)

        def in_lanes(values: Floats) -> Floats:
            lined = values[padded].reshape(blocks, lanes, values.shape[1])
            return np.ascontiguousarray(lined.transpose(0, 2, 1))

        phi = np.zeros((*((0, 0) if self.rises is None else self.means.shape), len(GRID)))
        if self.rises is not None:
            np.cumsum(self.rises * SHAPE_UNIT, axis=2, out=phi[:, :, 1:])
            phi -= phi.max(axis=2, keepdims=True)
        below = _sweep.normalise_shapes(phi.reshape(-1, len(GRID))).reshape(phi.shape)
        log_tables = np.log(self.tables[padded].T.astype(np.float32, order="C"))
        means, covariances = in_lanes(self.means), in_lanes(self.covariances)
        return Packed(np.log(self.weights), means, covariances, self.starts, log_tables, phi, below)

    def largest_first(self) -> Components:
        order = np.argsort(-self.weights, kind="stable")
        moved = {
            name: getattr(self, name)[order]
            for name in ("weights", "means", "covariances", "tables")
        }
        return replace(self, rises=None if self.rises is None else self.rises[order], **moved)

    def sweep(
        self, rows: Latent, reach: float = _REACH, *, by_distance: bool = False
    ) -> _sweep.Sweep:
        return _sweep.Sweep(self.packed, rows, reach, by_distance)

    def log_density(self, rows: Latent, *, by_distance: bool = False) -> Floats:
        """`by_distance` leaves out the components' volumes."""
        order, result = rows.by_roles(), np.empty(len(rows.roles))
        result[order] = self.sweep(rows.take(order), by_distance=by_distance).posterior(False)[0]
        return result

    def posterior(self, rows: Latent) -> tuple[Floats, Floats]:
        """Each row's log-density, and the (rows, components) responsibilities."""
        order, logs = rows.by_roles(), np.empty(len(rows.roles))
        shares = np.empty((len(rows.roles), len(self.weights)))
        logs[order], shares[order] = self.sweep(rows.take(order)).posterior(True)
        return logs, shares

    def responsibilities(self, rows: Latent) -> Floats:
        return self.posterior(rows)[1]

    def at_quantiles(self, uniforms: Floats) -> NDArray[np.int32]:
        """A component for each uniform number, with nothing known."""
        nothing, roles = np.zeros((1, self.width)), np.full((1, self.width), ABSENT, np.int8)
        sweep = self.sweep(Latent(nothing, nothing, nothing, roles, np.empty((1, 0), np.int32)))
        return np.asarray(sweep.choose(np.ascontiguousarray(uniforms[None]))[1][0])

    def draw_level(
        self, table: int, components: NDArray[np.int32], uniforms: Floats
    ) -> NDArray[np.int32]:
        return _sweep.draw_levels(self._cumulative_tables[table], components, uniforms)

    @functools.cached_property
    def _cumulative_tables(self) -> list[Floats]:
        tables = np.split(self.tables, self.offsets[1:], axis=1)[:-1]
        return [np.ascontiguousarray(table.cumsum(axis=1)) for table in tables]
