"""A member whose components are unmixed by Cholesky factors, and its part of a model file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers
from lcic.storage.fields import Entry, get_array, get_field, get_integers, get_shares, require
from lcic.whole.density.members import _sweep, proposal
from lcic.whole.density.members.base import SharedTransforms
from lcic.whole.density.members.components import (
    GRID,
    SHAPE_UNIT,
    STEEPEST,
    UNKNOWN,
    Components,
    within_groups,
)
from lcic.whole.density.members.encoding import Encoding, encoding_from
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import MarginalTransform, Transform
from lcic.whole.density.uniforms import strata
from lcic.whole.density.variables import Draws, Variables

_LARGEST_LATENT = 1e12  # of means and covariances; a fit's are near 1
_MOST_HELD = 2**24  # entries of one member's covariances, zeros and all
_SMALLEST_CHANCE = 1e-37  # tables are held in single precision
_SHARE_DRAWS, _SHARE_CELLS = 2**14, 2**19  # in all, and times axes: shares come right to 0.3%
_FEWEST_DRAWS = 2048  # for one member: its shares come right to 1%


@dataclass(frozen=True, eq=False)
class CholeskyMember:
    """A `Member`, whose protocol describes the methods."""

    encoding: Encoding
    components: Components
    rounds_draws = True

    @property
    def weights(self) -> Floats:
        return self.components.weights

    @property
    def axis_variables(self) -> tuple[int, ...]:
        return self.encoding.axes

    @property
    def stratum_count(self) -> int:
        return len(self.components.weights)

    def transform_of(self, variable: int) -> MarginalTransform | None:
        return self.encoding.marginals.get(variable)

    def with_shares(self, shares: Mapping[int, Floats], weight: float = 1.0) -> CholeskyMember:
        """Moves the cuts between ordered labels. Smooth shapes cannot follow sharp cuts, and would
        leave a label a few percent off."""
        encoding, components = self.encoding, self.components
        if not encoding.probits:
            return self
        draws = int(weight * min(_SHARE_DRAWS, _SHARE_CELLS // components.width))
        uniforms = strata(max(draws, _FEWEST_DRAWS), components.width + 1, 0)
        chosen = np.searchsorted(components.weights.cumsum()[:-1], uniforms[:, :, -1])
        latent = uniforms[0, :, :-1].T.copy()
        roles = np.full(latent.shape, UNKNOWN, np.int8)
        walk = _sweep.Walk(components.packed)
        walk.draw(
            chosen[0].astype(np.int32), np.arange(chosen.size), roles, latent, *encoding.wide_cells
        )
        transforms = list(encoding.transforms)
        for axis, probit in encoding.probits.items():
            if (wanted := shares.get(encoding.axes[axis])) is not None:
                cuts = np.quantile(latent[axis], wanted[probit.codes].cumsum()[:-1].clip(0, 1))
                if (np.diff(cuts) > 1e-6).all():
                    transforms[axis] = replace(probit, cuts=cuts)
        return replace(self, encoding=replace(encoding, transforms=tuple(transforms)))

    def log_density(self, rows: Variables) -> Floats:
        latent, log_measure = self.encoding.encode(rows)
        return self.components.log_density(latent) + log_measure

    def responsibilities(self, rows: Variables) -> Floats:
        return self.components.responsibilities(self.encoding.encode(rows)[0])

    def axes(self, rows: Variables, labels: Integers, uniform: bool) -> Floats:
        latent = self.encoding.encode(rows)[0]
        order, result = latent.by_roles(), np.empty(latent.centre.shape)
        sweep = self.components.sweep(latent.take(order))
        result[order] = _sweep.axes(sweep, labels[order].astype(np.int32), uniform)
        return result

    def strata(self, rows: Variables) -> tuple[Floats, Floats]:
        latent, log_measure = self.encoding.encode(rows)
        logs, shares = self.components.posterior(latent)
        return logs + log_measure, shares

    def strata_at(self, uniforms: Floats) -> NDArray[np.int32]:
        return self.components.at_quantiles(uniforms)

    def draw(self, draws: Draws) -> None:
        proposal.draw(self.encoding, self.components, draws)

    def weigh(self, draws: Draws) -> None:
        proposal.weigh(self.encoding, self.components, draws)

    def entry(self, shared: SharedTransforms) -> Entry:
        encoding, components = self.encoding, self.components
        rises = components.rises
        return {
            "kind": "chains",
            "axes": list(encoding.axes),
            "scales": [shared.setdefault(scale, len(shared)) for scale in encoding.transforms],
            "starts": components.starts,
            "tables": list(encoding.tables),
            "weights": components.weights,
            "means": components.means,
            "covariances": components.covariances[:, within_groups(components.starts)],
            "probabilities": components.tables,
            "rises": None if rises is None else rises.reshape(-1, len(GRID) - 1),
        }


def cholesky_from(
    entry: Any, schema: Schema, shared: list[Transform], *, is_density: bool = True
) -> CholeskyMember:
    """The member that `CholeskyMember.entry` gave. Raises ModelError if it is damaged."""
    require(get_field(entry, "kind", str) == "chains", "a member is of no known kind")
    encoding = encoding_from(entry, schema, shared, is_density=is_density)
    seen = {*encoding.axes, *encoding.tables, *schema.hidden}
    require(
        len(seen) == len(schema.variables) or not is_density, "a member must cover every variable"
    )
    width, weights = len(encoding.axes), get_shares(entry, "weights", None)
    starts = get_integers(entry, "starts", (width,), 0, width)
    grouped = (starts == np.arange(width)) | (starts == np.append(0, starts)[:width])
    require(bool(grouped.all()), "starts must part the axes into groups")
    means = get_array(entry, "means", (len(weights), width))
    kept = within_groups(starts)
    require(len(weights) * len(kept) <= _MOST_HELD, "a member has too many components")
    covariances = np.zeros((len(weights), len(kept)))
    covariances[:, kept] = get_array(entry, "covariances", (len(weights), int(kept.sum())))
    largest = max(np.abs(array).max(initial=0) for array in (means, covariances))
    require(bool(largest < _LARGEST_LATENT), "a mean or a covariance is out of range")
    require(_are_definite(covariances, width), "a covariance is not positive definite")
    sizes = np.array(encoding.sizes, np.intp)
    tables = get_array(entry, "probabilities", (len(weights), sum(encoding.sizes)))
    sums = np.add.reduceat(tables.clip(0, 2), sizes.cumsum() - sizes, axis=1) if len(sizes) else 1
    valid = (tables > _SMALLEST_CHANCE).all() and np.all(np.abs(sums - 1) < 1e-9)
    require(bool(valid), "a table's probabilities must be positive and add up to 1")
    rises = _rises(entry, len(weights), width) if is_density else None
    return CholeskyMember(
        encoding, Components(weights, means, covariances, starts, sizes, tables, rises)
    )


def _are_definite(packed: Floats, width: int) -> bool:
    rows, columns = np.tril_indices(width)
    full = np.zeros((len(packed), width, width))
    full[:, rows, columns] = packed
    try:
        np.linalg.cholesky(full)
    except np.linalg.LinAlgError:
        return False
    return bool((packed[:, rows == columns] > 1e-20).all())


def _rises(entry: Any, count: int, width: int) -> Any:
    most, steps = round(STEEPEST / SHAPE_UNIT), len(GRID) - 1
    rises = get_integers(entry, "rises", (count * width, steps), -most, most + 1)
    concave = (rises[:, 1:] <= rises[:, :-1]).all() and (rises[:, 0] > 0).all()
    require(
        bool(concave and (rises[:, -1] < 0).all()), "a shape must be concave, with falling tails"
    )
    return rises.astype(np.int32).reshape(count, width, steps)
