"""A mixture of LC-IC components as a member: its marginals, and its conditional draws.

Known cells confine a row to a plane. Points of the plane are proposed from each component's
Gaussian conditional, with heavier tails, and weighted by the exact density. With one cell unknown
that is a quadrature. Where the weights are uneven, the points are resampled and moved by
Metropolis steps.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcic.arrays import Floats, Integers, Mask, softmax
from lcic.plain.density.component import Component
from lcic.plain.density.document import mixture_entries, mixture_from
from lcic.plain.density.mixture import Mixture
from lcic.storage.fields import Entry, require
from lcic.whole.density.members.base import SharedTransforms
from lcic.whole.density.schema import Schema
from lcic.whole.density.transforms import Transform
from lcic.whole.density.uniforms import draw_uniforms, next_keys, pick, strata
from lcic.whole.density.variables import Draws, Variables

_FEWEST_TRIALS = 64
_TRIALS = 128  # a component, for the rough density of a row with gaps
_EVEN_ENOUGH = 0.4  # effective trials, as a share of all; under it, a row's points are moved
_NEARLY_ALL = 0.95
_SWEEPS = 6
_DEFENSIVE = 0.15  # of the trials are shared evenly, in case the moments mislead
_FLAT = 1e-10  # a relative variance under this is a column that the others decide
_CELLS = 2**21  # worked on at once
_LOWEST = -1e300


class Plane(NamedTuple):
    """One component, given which variables are known."""

    component: Component
    mean: Floats
    known_mean: Floats
    whitener: Floats  # of the known variables
    gain: Floats  # whitened known variables -> the conditional mean, less `mean`
    spread: Floats  # standard coordinates within the plane -> offsets
    log_volume: float

    def log_density(self, centres: Floats, places: Floats) -> Floats:
        """Of the known variables and these coordinates, one point a row."""
        return _log_density(self.component, self.points(centres, places)) + self.log_volume

    def points(self, centres: Floats, places: Floats) -> Floats:
        return centres + _times(places, self.spread)


@dataclass(frozen=True, eq=False)
class IcaMember:
    """A `Member`, whose protocol describes the methods."""

    mixture: Mixture
    variables: tuple[int, ...]  # intercepts + loadings @ (a row of the mixture)
    loadings: Floats
    intercepts: Floats
    rounds_draws = False
    stratum_count = 1

    @classmethod
    def over(cls, mixture: Mixture, variables: tuple[int, ...]) -> IcaMember:
        return cls(mixture, variables, np.eye(len(variables)), np.zeros(len(variables)))

    @property
    def weights(self) -> Floats:
        return self.mixture.weights

    @property
    def axis_variables(self) -> tuple[int, ...]:
        return self.variables

    def transform_of(self, variable: int) -> None:
        return None

    def with_shares(self, shares: Mapping[int, Floats], weight: float = 1.0) -> IcaMember:
        return self

    def entry(self, shared: SharedTransforms) -> Entry:
        return {"kind": "plain", "components": mixture_entries(self.mixture)}

    def log_density(self, rows: Variables) -> Floats:
        return softmax(self._log_joint(rows.values).T)[0]

    def responsibilities(self, rows: Variables) -> Floats:
        return softmax(self._log_joint(rows.values).T)[1].T

    def axes(self, rows: Variables, labels: Integers, uniform: bool) -> Floats:
        values = rows.values[list(self.variables)].T
        axes = np.full(values.shape, np.nan)
        for label, component in enumerate(self.mixture.components):
            its = (labels == label) & ~np.isnan(values).any(axis=1)
            axes[its] = (component.to_uniform if uniform else component.project)(values[its]).T
        return axes

    def strata(self, rows: Variables) -> tuple[Floats, Floats]:
        return self.log_density(rows), np.ones((rows.values.shape[1], 1))

    def strata_at(self, uniforms: Floats) -> NDArray[np.int32]:
        return np.zeros(len(uniforms), np.int32)

    def draw(self, draws: Draws) -> None:
        """It weighs the draws too, since it may resample them."""
        uses = [*(2 * at for at in self.variables), 2 * len(draws.values)]
        uniforms = np.column_stack([draws.uniform(use, slice(None)) for use in uses])
        points = np.empty((len(uniforms), self.loadings.shape[1]))
        if len(free := np.flatnonzero(~draws.evidence.any(axis=0))):
            points[free] = self.mixture.from_uniform(
                uniforms[free, -1], uniforms[free, : points.shape[1]]
            )
        firsts = np.flatnonzero(np.diff(draws.owners, prepend=-1))
        counts = np.diff(firsts, append=len(uniforms)) * draws.evidence[:, firsts].any(axis=0)
        for count in np.unique(counts[counts > 0]).tolist():
            starts = firsts[counts == count]
            values = np.where(draws.evidence[:, starts], draws.values[:, starts], np.nan)
            for rows, planes, known in self._by_pattern(values, max(count, _FEWEST_TRIALS)):
                places = starts[rows, None] + np.arange(count)
                trials = _Trials(self.weights, planes, known, uniforms[places])
                points[places], log_weights, log_density = trials.finished(uniforms[places])
                # Far out, one random trial outweighs the rest, and rows would differ by its luck.
                if count < _FEWEST_TRIALS and trials.rest_on_one().mean() > 0.5:
                    log_density = softmax(self._log_joint(values[:, rows]).T)[0]
                draws.log_weights[places] += log_weights + log_density[:, None]
        for at, loadings, intercept in zip(
            self.variables, self.loadings, self.intercepts, strict=True
        ):
            if (wanted := draws.drawn[at]).any():
                draws.values[at, wanted] = (np.einsum("ik,k->i", points, loadings) + intercept)[
                    wanted
                ]

    def weigh(self, draws: Draws) -> None:
        return None

    def central_heights(self, rows: Variables) -> tuple[Floats, Floats]:
        """The mean log-density at the components' centres, were they Gaussian, in each row's
        known variables. Also the dimension that those span."""
        heights, ranks = np.zeros((2, rows.values.shape[1]))
        for at, planes, _ in self._by_pattern(rows.values, 1):
            centres = np.array([plane.known_mean for plane in planes])
            rank = len(planes[0].whitener)
            logs = [
                plane.log_volume - np.linalg.slogdet(root)[1] - _centres(plane, centres)[1] / 2
                for plane, (_, root) in zip(planes, self._moments, strict=True)
            ]
            mixed = softmax(np.array(logs) + np.log(self.weights)[:, None])[0]
            heights[at], ranks[at] = mixed @ self.weights - rank * np.log(2 * np.pi) / 2, rank
        return heights, ranks

    def _log_joint(self, values: Floats) -> Floats:
        result = np.tile(np.log(self.weights), (values.shape[1], 1))
        for at, planes, known in self._by_pattern(values, 1):
            unknown = planes[0].spread.shape[1]
            uniforms = strata(_TRIALS, unknown + 1, 0)[0, : _TRIALS if unknown else 1]
            places, log_proposal = _proposed(uniforms[:, :unknown])
            size = max(1, _CELLS // (len(places) * self.loadings.shape[1]))
            for label, plane in enumerate(planes if known.shape[1] else []):
                for start in range(0, len(at), size):
                    centres = _centres(plane, known[start : start + size])[0]
                    logs = plane.log_density(
                        centres.repeat(len(places), 0), np.tile(places, (len(centres), 1))
                    )
                    logs = logs.reshape(len(centres), -1) - log_proposal
                    result[at[start : start + size], label] += _log_mean(logs)
        return result

    def _by_pattern(
        self, variables: Floats, trials: int
    ) -> Iterator[tuple[Integers, list[Plane], Floats]]:
        values = variables[list(self.variables)].T
        known = np.ascontiguousarray(~np.isnan(values))
        keys = known.view(f"S{known.shape[1]}")[:, 0]
        order = np.arange(len(keys)) if known.all() else keys.argsort(kind="stable")
        size = max(1, _CELLS // (trials * (self.loadings.shape[1] + len(self.weights))))
        for group in np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1):
            if len(group):
                pattern = known[group[0]]
                planes = [self._plane(at, pattern) for at in range(len(self.weights))]
                for start in range(0, len(group), size):
                    at = group[start : start + size]
                    yield at, planes, values[at][:, pattern]

    @functools.cached_property
    def _moments(self) -> list[tuple[Floats, Floats]]:
        """Each component's mean, and a square root of its covariance."""
        return [
            (
                part.centre + part.mixing @ [marginal.mean() for marginal in part.marginals],
                part.mixing * [marginal.var() ** 0.5 for marginal in part.marginals],
            )
            for part in self.mixture.components
        ]

    def _plane(self, label: int, known: Mask) -> Plane:
        mean, root = self._moments[label]
        seen = self.loadings[known] @ root
        scales = np.linalg.norm(seen, axis=1)
        scales[scales == 0] = 1
        left, sizes, right = np.linalg.svd(seen / scales[:, None])
        rank = int((sizes**2 > _FLAT**2).sum())
        whitener = (left[:, :rank] / sizes[:rank]).T / scales
        log_volume = np.linalg.slogdet(root)[1] - np.log(sizes[:rank]).sum() - np.log(scales).sum()
        return Plane(
            self.mixture.components[label],
            mean,
            self.intercepts[known] + self.loadings[known] @ mean,
            whitener,
            root @ right[:rank].T,
            root @ right[rank:].T,
            float(log_volume),
        )


def ica_from(entry: Any, schema: Schema, shared: list[Transform]) -> IcaMember:
    """The member that `IcaMember.entry` gave. Raises ModelError if it is damaged."""
    only_numbers = not (schema.dependencies or any(column.levels for column in schema.variables))
    require(only_numbers, "a plain member needs columns of numbers")
    width = len(schema.columns)
    return IcaMember.over(mixture_from(entry, width), tuple(range(width)))


class _Trials:
    """Weighted points on the planes of some rows. Arrays are by row and trial."""

    def __init__(
        self, weights: Floats, planes: list[Plane], known: Floats, uniforms: Floats
    ) -> None:
        self._planes, self._unknown = planes, planes[0].spread.shape[1]
        self._keys = np.ascontiguousarray(uniforms[:, 0, -1]).view(np.uint64)
        if uniforms.shape[1] < _FEWEST_TRIALS:
            uniforms = draw_uniforms(self._keys, _FEWEST_TRIALS * (self._unknown + 1))
            uniforms = uniforms.reshape(len(known), _FEWEST_TRIALS, -1)
        centres, squares = zip(*(_centres(plane, known) for plane in planes), strict=True)
        # Student's tails, since a Gaussian's would starve all but the nearest component.
        freedom = 8 + known.shape[1]
        logs = np.log(weights)[:, None] - freedom / 2 * np.log1p(np.array(squares) / 8)
        logs += np.array([[plane.log_volume + plane.component.log_jacobian] for plane in planes])
        logs -= np.array(
            [[np.log([f.var() for f in plane.component.marginals]).sum() / 2] for plane in planes]
        )
        chances = (1 - _DEFENSIVE) * softmax(logs)[1].T + _DEFENSIVE / len(planes)
        self._labels = (uniforms[:, :, -1:] > chances.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        self._rows = np.arange(len(known))[:, None]
        self._centres = np.array(centres)
        self._places, log_proposal = _proposed(uniforms[:, :, : self._unknown])
        self._logs = self._evaluated(self._rows, self._labels, self._places)
        log_proposal += np.log(chances)[self._rows, self._labels]
        self._log_weights = self._logs + np.log(weights)[self._labels] - log_proposal

    def rest_on_one(self) -> Mask:
        """The rows in which one trial has nearly all the weight."""
        return np.asarray(softmax(self._log_weights.T)[1].max(axis=0) > _NEARLY_ALL)

    def finished(self, uniforms: Floats) -> tuple[Floats, Floats, Floats]:
        """As many points as `uniforms` asks for, their log-weights, and the rows' log-densities."""
        log_density = _log_mean(self._log_weights)
        log_weights = self._log_weights - log_density[:, None]
        log_weights[log_density <= _LOWEST / 2] = 0  # the row lies beyond a hard edge
        weights, draws = np.exp(log_weights), uniforms.shape[1]
        uneven = (weights**2).mean(axis=1) > 1 / _EVEN_ENOUGH
        uneven &= self._unknown > (1 if draws >= _FEWEST_TRIALS else 0)
        again = np.flatnonzero(uneven | (draws < _FEWEST_TRIALS))
        labels = self._labels[:, :draws].copy()
        places, logs = (array[:, :draws].copy() for array in (self._places, self._logs))
        log_weights = log_weights[:, :draws]
        picks = pick(weights[again], uniforms[again, :, -1])
        for kept, every in ((labels, self._labels), (places, self._places), (logs, self._logs)):
            kept[again] = every[again[:, None], picks]
        log_weights[again] = 0
        if len(moved := np.flatnonzero(uneven)):
            places[moved] = self._moved(moved, labels[moved], places[moved], logs[moved])
        points = np.empty((*labels.shape, self._centres.shape[2]))
        for label, plane in enumerate(self._planes):
            row, draw = np.nonzero(labels == label)
            points[row, draw] = plane.points(self._centres[label, row], places[row, draw])
        return points, log_weights, log_density

    def _moved(self, rows: Integers, labels: Integers, places: Floats, logs: Floats) -> Floats:
        """Metropolis steps along each coordinate, of lengths that span three orders."""
        keys = self._keys[rows]
        for step in range(_SWEEPS * self._unknown * (1 if labels.shape[1] > 1 else 4)):
            keys = next_keys(keys)
            sizes, signs, bars = (
                draw_uniforms(keys, 3 * labels.shape[1])
                .reshape(len(rows), 3, -1)
                .transpose(1, 0, 2)
            )
            trial = places.copy()
            trial[:, :, step % self._unknown] += 6 * (signs - 0.5) * 30 ** -(sizes**2)
            trial_logs = self._evaluated(rows[:, None], labels, trial)
            better = trial_logs - logs > np.log(bars)
            places[better], logs[better] = trial[better], trial_logs[better]
        return places

    def _evaluated(self, rows: Integers, labels: Integers, places: Floats) -> Floats:
        logs = np.empty(labels.shape)
        for label, plane in enumerate(self._planes):
            row, draw = np.nonzero(labels == label)
            logs[row, draw] = plane.log_density(
                self._centres[label, rows[row, 0]], places[row, draw]
            )
        return logs


def _centres(plane: Plane, known: Floats) -> tuple[Floats, Floats]:
    """Each row's conditional mean, and its squared distance from the component."""
    with np.errstate(over="ignore", invalid="ignore"):
        white = np.nan_to_num(_times(known - plane.known_mean, plane.whitener)).clip(-1e100, 1e100)
    return plane.mean + _times(white, plane.gain), (white**2).sum(axis=1)


def _proposed(uniforms: Floats) -> tuple[Floats, Floats]:
    """Logistic coordinates, wider the fewer they are, and their log-density."""
    scale = 0.55 + 0.45 / max(uniforms.shape[-1], 1)
    places = scale * np.log(uniforms / (1 - uniforms))
    return places, np.log(uniforms * (1 - uniforms) / scale).sum(axis=-1)


def _times(rows: Floats, matrix: Floats) -> Floats:
    """rows @ matrix.T. BLAS would round a row differently according to its neighbours."""
    return np.asarray(
        np.einsum("ij,kj->ik", np.ascontiguousarray(rows), np.ascontiguousarray(matrix))
    )


def _log_density(component: Component, points: Floats) -> Floats:
    total = np.full(len(points), component.log_jacobian)
    with np.errstate(over="ignore", invalid="ignore"):
        axes = np.ascontiguousarray(_times(points - component.centre, component.unmixing).T)
    for marginal, axis in zip(component.marginals, axes, strict=True):
        marginal.add_logpdf(axis, total)
    return np.asarray(np.fmax(total, _LOWEST))


def _log_mean(logs: Floats) -> Floats:
    peak = logs.max(axis=1)
    return np.asarray(peak + np.log(np.exp(logs - peak[:, None]).mean(axis=1)))
