"""A plain model: a mixture, its named columns, and the record of its fit."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lcic.arrays import Floats, Integers, Mask, Seed, blocks, empty_rows
from lcic.errors import OptionError
from lcic.names import shown
from lcic.plain.density.component import Component
from lcic.plain.density.derived import Derived
from lcic.plain.density.fitted import PlainFit
from lcic.system.threads import serial_blas, thread_map

if TYPE_CHECKING:
    from lcic.columns.column import Column
    from lcic.whole.density.joint import Joint
    from lcic.whole.density.members.ica import IcaMember
    from lcic.whole.inference.conditions import Condition
    from lcic.whole.inference.population import WeightedRows
    from lcic.whole.reference.timeline import Timeline


@dataclass(frozen=True, eq=False, repr=False)
class PlainModel(PlainFit):
    """An `AnyModel`. Methods take floats in the order of `columns`; an incomplete row gives NaN."""

    kind: ClassVar[str] = "plain"
    scores_gaps: ClassVar[bool] = False
    draws_cheaply: ClassVar[bool] = True
    held_out_anomalies: ClassVar[None] = None

    @property
    def typed_columns(self) -> Sequence[Column]:
        """All are numbers."""
        from lcic.columns.column import Column, Form

        return [Column(name, form=Form("double")) for name in self.columns]

    @property
    def array_widths(self) -> set[int]:
        """A bare array must hold just the model's columns."""
        return {len(self.columns)}

    @property
    def novelty(self) -> Floats:
        """(columns,): zeros, since no column has labels."""
        return np.zeros(len(self.columns))

    @property
    def weights(self) -> Floats:
        """(components,): the weight of each, largest first."""
        return self.mixture.weights

    @property
    def components(self) -> tuple[Component, ...]:
        """The mixture's components. Each has a `centre`, an `unmixing` and `marginals`."""
        return self.mixture.components

    @functools.cached_property
    def independent(self) -> list[int]:
        """The positions of the columns that the density is over."""
        derived = {relation.column for relation in self.derived}
        return [column for column in range(len(self.columns)) if column not in derived]

    @property
    def independent_names(self) -> list[str]:
        """The names of the columns that the density is over."""
        return [self.columns[column] for column in self.independent]

    @property
    def axis_count(self) -> int:
        """How many columns `axes` returns."""
        return len(self.independent)

    @functools.cached_property
    def joint(self) -> Joint:
        """The same density, in the form that answers conditional questions."""
        from lcic.whole.density.joint import Joint
        from lcic.whole.density.schema import Schema

        return Joint(Schema(tuple(self.typed_columns)), (self._member,), np.ones(1), self.derived)

    @functools.cached_property
    def _member(self) -> IcaMember:
        from lcic.whole.density.members.ica import IcaMember

        width = len(self.columns)
        loadings, intercepts = np.eye(width)[:, self.independent].copy(), np.zeros(width)
        for relation in self.derived:
            loadings[relation.column], intercepts[relation.column] = (
                relation.coefficients,
                relation.intercept,
            )
        return IcaMember(self.mixture, tuple(range(width)), loadings, intercepts)

    @property
    def timeline(self) -> Timeline:
        """An empty one: a plain model has no dates."""
        from lcic.whole.reference.timeline import Timeline

        return Timeline()

    def anomaly_scores(self, values: Floats, ignored: Sequence[int] = ()) -> Floats:
        """A row with gaps is judged on the cells that it has."""
        from lcic.models.plain_anomaly import plain_anomaly
        from lcic.whole.inference.blocks import map_rows

        score = functools.partial(plain_anomaly, self.joint, self._member)
        return map_rows(score, values.clip(-1e300, 1e300))

    def usualness(self, values: Floats, ignored: Sequence[int] = ()) -> Floats:
        """(rows,): the log-density, but below any other for a row that breaks a relation."""
        log_density = self.log_density(values, ignored)
        if not self.derived:
            return log_density
        broken = self.rule_breaches(values, ignored).any(axis=0) & ~np.isnan(log_density)
        return np.where(broken, -np.inf, log_density)

    def faults(self, values: Floats, ignored: Sequence[int], takes_gaps: bool) -> dict[str, Mask]:
        """The cells that leave a row with no result, and those that break a relation."""
        faults, places = {}, np.arange(values.shape[1])
        if takes_gaps:
            faults["are empty"] = empty_rows(values)
        else:
            unclean = values[:0] if np.isfinite(values).all() else values
            was_read = ~np.isin(places, ignored)
            faults["have a missing value, and no result"] = np.isnan(unclean) & was_read
            faults["have an infinite value, and no result"] = np.isinf(unclean)
        breaches = self.rule_breaches(values, ignored)
        for relation, rule, rows in zip(self.derived, self.rules, breaches, strict=True):
            faults[f"break the relation {shown(rule)}"] = rows[:, None] & (
                places == relation.column
            )
        return faults

    def log_density(self, values: Floats, ignored: Sequence[int] = ()) -> Floats:
        """(rows,). The columns in `ignored` hold NaN, and are integrated out."""
        if ignored:
            return self._marginal_log_density(values, ignored)
        return self._map_rows(self.mixture.logpdf, values)

    def responsibilities(self, values: Floats) -> Floats:
        """(rows, components): each component's posterior probability."""
        return self._map_rows(lambda block: self.mixture.posterior(block)[1].T, values)

    def axes(self, values: Floats, uniform: bool) -> Floats:
        """The independent components, or their CDF values, in each row's likeliest component."""
        to_axes = Component.to_uniform if uniform else Component.project

        def transform_block(block: Floats) -> Floats:
            if len(self.components) == 1:
                return to_axes(self.components[0], block).T
            labels = self.mixture.posterior(block)[1].argmax(axis=0)
            axes = np.empty(block.shape)
            for label, component in enumerate(self.components):
                axes[labels == label] = to_axes(component, block[labels == label]).T
            return axes

        return self._map_rows(transform_block, values)

    def sample(self, n: int, seed: Seed = None) -> Floats:
        """`n` new rows, in the order of `columns`."""
        if not isinstance(n, int | np.integer) or n < 0:
            raise OptionError(f"n must be a whole number, 0 or more, not {n!r}")
        generator = np.random.default_rng(seed)
        values = np.empty((n, len(self.columns)), order="F")
        with serial_blas:
            for block in blocks(n, len(self.columns)):
                drawn = self.mixture.draw(len(values[block]), generator)
                values[block, self.independent] = drawn
                for relation in self.derived:
                    values[block, relation.column] = relation.fill(drawn)
        return values

    def population(self, condition: Condition) -> Callable[[int, int], WeightedRows]:
        """From a count and a seed to weighted rows that meet the condition."""
        from lcic.models.plain_population import plain_rows

        member = self._member
        return plain_rows(self.joint, self.mixture, member.loadings, member.intercepts, condition)

    def simulate(
        self, count: int, seed: Seed, given: Any = None, gaps: bool = True
    ) -> Iterator[Floats]:
        """The rows of `sample`, a few megabytes at a time."""
        if given:
            from lcic.whole.inference.sampling import Sampler

            return Sampler(self.joint, given, gaps=gaps).rows(count, seed)
        generator = np.random.default_rng(seed)
        size = 2 * blocks(1, len(self.columns))[0].stop
        starts = range(0, max(count, 1), size)
        return (self.sample(min(size, count - start), generator) for start in starts)

    def formula(self, relation: Derived) -> str:
        """One of `derived`, as an equation in the columns' names."""
        return relation.formula(self.columns[relation.column], self.independent_names)

    @property
    def rules(self) -> tuple[str, ...]:
        """The formulas of the derived columns."""
        return tuple(map(self.formula, self.derived))

    def rule_breaches(self, values: Floats, ignored: Sequence[int] = ()) -> Mask:
        """(rules, rows): which rows break each of `rules`."""
        return np.array(self.broken_relations(values, ignored), bool).reshape(
            len(self.derived), len(values)
        )

    def broken_relations(self, values: Floats, ignored: Sequence[int] = ()) -> list[Mask]:
        """For each derived column, the rows that disagree with its formula."""
        free = values[:, self.independent] if self.derived else values
        if not ignored:
            return [
                relation.broken_by(free, values[:, relation.column]) for relation in self.derived
            ]
        unread = np.isin(self.independent, ignored)
        return [
            relation.broken_by(
                np.where(unread & (relation.coefficients == 0), 0, free), values[:, relation.column]
            )
            for relation in self.derived
        ]

    def _marginal_log_density(self, values: Floats, ignored: Sequence[int]) -> Floats:
        from lcic.whole.inference.blocks import gaps_but, map_rows
        from lcic.whole.inference.weighted import marginal_log_density

        if set(ignored).isdisjoint(self.independent):
            return self.log_density(np.where(gaps_but(ignored, values), values, 0))
        complete = np.isfinite(np.delete(values, ignored, axis=1)).all(axis=1, keepdims=True)
        score = functools.partial(marginal_log_density, self.joint)
        return map_rows(score, np.where(complete, values.clip(-1e300, 1e300), np.nan))

    def _map_rows(self, function: Callable[[Floats], Floats], values: Floats) -> Floats:
        """Apply `function` to the independent columns of the complete rows, block by block."""

        def apply(rows: slice) -> Floats:
            block = values[rows]
            finite = np.isfinite(block)
            if self.derived:
                block = block[:, self.independent]
            with np.errstate(over="ignore", invalid="ignore"):
                if finite.all():
                    return function(block)
                complete = finite.all(axis=1)
                known = function(block[complete])
            result = np.full((len(block), *known.shape[1:]), np.nan)
            result[complete] = known
            return result

        with serial_blas:
            return np.concatenate(thread_map(apply, blocks(*values.shape) or [slice(0)]))


def likeliest(probabilities: Floats) -> Integers:
    """(rows,): the largest of (rows, components) probabilities, or -1 where they are NaN."""
    return np.where(np.isnan(probabilities[:, 0]), -1, probabilities.argmax(axis=1))
