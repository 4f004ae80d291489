"""A whole-table model: one density over every column, an anomaly score, and its record."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lcic.arrays import Floats, Mask, Seed, empty_rows
from lcic.columns.column import Column
from lcic.errors import ModelError, warn
from lcic.names import counted, shown
from lcic.whole.density.members import Member
from lcic.whole.density.rules import Evidence
from lcic.whole.fitted import WholeFit
from lcic.whole.inference.blocks import gaps_but, map_rows
from lcic.whole.inference.conditions import Condition
from lcic.whole.inference.population import Population, WeightedRows
from lcic.whole.inference.sampling import Sampler
from lcic.whole.inference.weighted import marginal_log_density
from lcic.whole.reference.partial_anomaly import PartialAnomaly


@dataclass(frozen=True, eq=False, repr=False)
class WholeModel(WholeFit):
    """An `AnyModel`. Methods take cells in the order of `columns`; only an empty row gives NaN."""

    kind: ClassVar[str] = "whole"
    scores_gaps: ClassVar[bool] = True
    draws_cheaply: ClassVar[bool] = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the fitted columns, in the order of their cells."""
        return self.joint.schema.names

    @property
    def typed_columns(self) -> Sequence[Column]:
        """Each column's kind, labels, range and rounding."""
        return self.joint.schema.columns

    @property
    def array_widths(self) -> set[int]:
        """A bare array may also have the columns that the fit left out."""
        return {len(self.columns), self.record.get("table", {}).get("width", len(self.columns))}

    @property
    def held_out_anomalies(self) -> Floats:
        """Those of the training rows, each by a score that had not seen it, ascending."""
        return self.anomaly_score.reference

    @property
    def weights(self) -> Floats:
        """(components,): the weight of every component of every member."""
        pairs = zip(self.joint.weights, self.joint.members, strict=True)
        return np.concatenate([weight * member.weights for weight, member in pairs])

    def log_density(self, cells: Floats, ignored: Sequence[int] = ()) -> Floats:
        """Of the cells that each row has."""
        empty = gaps_but(ignored, cells)
        return map_rows(lambda block: marginal_log_density(self.joint, block, empty), cells)

    def anomaly_scores(self, cells: Floats, ignored: Sequence[int] = ()) -> Floats:
        """(rows,): larger is odder. Time moving on does not count."""
        return map_rows(lambda block: self._partial_anomaly.of(block, ignored), cells)

    def usualness(self, cells: Floats, ignored: Sequence[int] = ()) -> Floats:
        """(rows,): minus the anomaly score."""
        return -self.anomaly_scores(cells, ignored)

    def faults(self, cells: Floats, ignored: Sequence[int], takes_gaps: bool) -> dict[str, Mask]:
        """The cells of empty rows, infinite ones, and new labels."""
        modelled = cells[:, : len(self.columns)]
        has_labels = np.array([column.levels > 0 for column in self.typed_columns])
        return {
            "are empty": empty_rows(modelled),
            "have an infinite value": np.isinf(cells),
            "have a category that the model has not seen": has_labels & (modelled < 0),
        }

    def population(self, condition: Condition) -> Callable[[int, int], WeightedRows]:
        """From a count and a seed to weighted rows that meet the condition."""
        return Population(self.joint, condition).rows

    def simulate(
        self, count: int, seed: Seed, given: Any = None, gaps: bool = True
    ) -> Iterator[Floats]:
        """Blocks of (rows, columns) cells. With `gaps`, they come out empty as the table's did."""
        rules = zip(self.joint.rulebook.listed.rules, self.rules, strict=True)
        emptying = [text for rule, text in rules if any(map(rule.empties, rule.columns))]
        if emptying and not gaps:
            warn(
                f"--complete leaves no cell empty, so samples can break "
                f"{counted(len(emptying), 'rule')} about empty cells, such as {shown(emptying[0])}."
            )
        return Sampler(self.joint, given, gaps=gaps).rows(count, seed)

    @functools.cached_property
    def _partial_anomaly(self) -> PartialAnomaly:
        return PartialAnomaly(self.anomaly_score, self.joint, self.timeline)

    @property
    def rules(self) -> tuple[str, ...]:
        """The texts of the listed rules, strongest first. Samples obey the patterns too."""
        return tuple(rule.text(self.typed_columns) for rule in self.joint.rulebook.listed.rules)

    def rule_breaches(self, cells: Floats, ignored: Sequence[int] = ()) -> Mask:
        """(rules, rows): which rows break each of `rules`."""
        rows = Evidence.of_rows(self.typed_columns, cells, gaps_but(ignored, cells))
        return self.joint.rulebook.listed.breaches(rows)

    def one_mixture(self, purpose: str) -> Member:
        """The only member. Raises ModelError, naming the `purpose`, for an average."""
        first, *others = self.joint.members
        if others or "components" not in self.record.get("settings", {}):
            raise ModelError(
                f"{purpose} needs a model of one mixture. This one averages mixtures, whose "
                "components are no clusters.\nFit with --best -k N, or --best -k auto."
            )
        return first

    def responsibilities(self, cells: Floats) -> Floats:
        """(rows, components): each component's posterior probability."""
        member, derive = self.one_mixture("clustering"), self.joint.schema.derive
        return map_rows(lambda block: member.responsibilities(derive(block)), cells)

    @property
    def axis_count(self) -> int:
        """How many columns `axes` returns."""
        return len(self.one_mixture("transform").axis_variables)

    def axes(self, cells: Floats, uniform: bool) -> Floats:
        """Each number's residual, or its CDF value, in the row's likeliest component."""
        member = self.one_mixture("transform")

        def of_block(block: Floats) -> Floats:
            rows = self.joint.schema.derive(block)
            return member.axes(rows, member.responsibilities(rows).argmax(axis=1), uniform)

        return map_rows(of_block, cells)[:, np.argsort(member.axis_variables)]
