"""Choosing the cell to blame: the most surprising one in which something else belongs."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.models.base import AnyModel
from lcic.system.threads import thread_map
from lcic.tasks.watch.explain.expectation import Expectation, expectation
from lcic.tasks.watch.explain.surprise import Surprise
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence
from lcic.whole.density.rules.rulebook import Rulebook
from lcic.whole.inference.blocks import gaps_but
from lcic.whole.inference.fills import row_blocks
from lcic.whole.inference.sampling import samples

_SAMPLES, _SAMPLE_CELLS = 2000, 2**18  # for each column's tails
_ODD = 0.8  # the anomaly score from which a row gets the whole model: about one row in twenty
_SMALL_MODEL = 600  # components times columns. With no more, the whole is cheap for every row
_DRAWS, _SKETCH_DRAWS = 256, 64
_MOST_TRIED = 6  # cells of a row
_WRITTEN_ALIKE = 1e-14  # relative: the error of a few sums of doubles
_OF_THE_EDGE = 1.6  # nats: a rewound date lands where its tail is a tenth, and not a half
_SUSPECT = 1e6  # nats of surprise, for each nat of the broken rules that speak of a cell


class Explanation(NamedTuple):
    """All are (rows,)."""

    column: Integers  # -1 if no cell is to blame
    expected: Floats  # a cell of that column; NaN if it should be empty
    p_value: Floats


class _Rows(NamedTuple):
    """All but the last are (rows, columns)."""

    cells: Floats
    empty: Mask
    rewound: Floats  # the cells as the density is to see them
    shifts: Floats
    suspects: Floats  # as in `Joint`
    rule: Integers  # the strongest that each row breaks, or -1

    def take(self, rows: Integers) -> _Rows:
        return _Rows(*(field[rows] for field in self))  # type: ignore[arg-type]


class _Judge(NamedTuple):
    joint: Joint
    surprise: Surprise
    draws: int
    is_sketch: bool


@dataclass(frozen=True, eq=False)
class Explainer:
    """Explaining costs a score for each cell, and most rows have little to explain. So a large
    model judges its ordinary rows by a sketch: its heaviest member, with no correction."""

    model: AnyModel
    ignored: Sequence[int] = ()  # columns whose cells are NaN because they were not read

    @property
    def joint(self) -> Joint:
        return self.model.joint

    def explain(self, cells: Floats) -> Explanation:
        """For (rows, columns) cells."""
        blame = Explanation(np.full(len(cells), -1), *np.full((2, len(cells)), np.nan))
        rows, known = self._prepared(cells), ~np.isnan(cells).all(axis=1)
        ordinary = np.zeros(len(cells), bool)
        if len(self.joint.members) > 1 and len(self.model.weights) * cells.shape[1] > _SMALL_MODEL:
            ordinary = self.model.anomaly_scores(cells, self.ignored) < _ODD
            ordinary &= ~rows.suspects.any(axis=1)
        for chosen, is_sketch in ((ordinary, True), (known & ~ordinary, False)):
            if len(indices := np.flatnonzero(chosen)):
                judge = self._sketch if is_sketch else self._whole
                for out, values in zip(blame, self._blamed(judge, rows.take(indices)), strict=True):
                    out[indices] = values
        return blame

    @functools.cached_property
    def _samples(self) -> Floats:
        return samples(
            self.joint, min(_SAMPLES, _SAMPLE_CELLS // len(self.model.columns)), 0, gaps=False
        )

    @functools.cached_property
    def _whole(self) -> _Judge:
        return self._judge(self.joint, _DRAWS, is_sketch=False)

    @functools.cached_property
    def _sketch(self) -> _Judge:
        heaviest = self.joint.members[int(self.joint.weights.argmax())]
        joint = replace(self.joint, members=(heaviest,), weights=np.ones(1), correction=None)
        return self._judge(joint, _SKETCH_DRAWS, is_sketch=True)

    def _judge(self, joint: Joint, draws: int, *, is_sketch: bool) -> _Judge:
        # Broken rules are weighed apart, and in the row's own time.
        without_rules = replace(joint, rulebook=Rulebook(), log_normaliser=0.0)
        surprise = Surprise.of(without_rules, self._samples, self.model.novelty)
        return _Judge(joint, surprise, draws, is_sketch)

    def _prepared(self, cells: Floats) -> _Rows:
        joint, timeline = self.joint, self.model.timeline
        empty, rewound = np.isnan(cells) & gaps_but(self.ignored, cells), timeline.rewind(cells)
        breaches = joint.breaches(cells, empty)
        suspects = np.maximum(
            joint.rulebook.suspects(breaches, cells.shape[1]),
            joint.suspects(np.where(timeline.later(cells), np.nan, cells), empty),
        )
        if len(moved := np.flatnonzero(rewound.shifts.any(axis=1))):
            # A cell that goes with the true date, as its month does, would clash with the new one.
            clashes = joint.suspects(rewound.cells[moved], empty[moved]) > suspects[moved]
            clashes &= rewound.shifts[moved] == 0
            rewound.cells[moved] = np.where(clashes, np.nan, rewound.cells[moved])
        strongest = np.vstack([np.zeros(len(cells), bool), breaches]).argmax(axis=0) - 1
        return _Rows(cells, empty, rewound.cells, rewound.shifts, suspects, strongest)

    def _blamed(self, judge: _Judge, rows: _Rows) -> Explanation:
        """Tries each row's cells in turn. Failing all, any that at least differs will do."""
        count = len(rows.cells)
        blamed = Explanation(np.full(count, -1), *np.full((2, count), np.nan))
        ranks, log_tails = self._ranks(judge, rows)
        waiting, tried = np.arange(count), np.zeros(count, np.intp)

        def try_cells(block: Integers) -> Integers:
            """Returns the rows that are still unexplained."""
            asked, unexplained = tried[block], []
            values, p_values = expectation(
                judge.joint,
                rows.rewound[block],
                rows.empty[block],
                asked,
                log_tails[block, asked],
                judge.draws,
            )
            for at in np.unique(asked).tolist():
                chosen, part = block[asked == at], rows.take(block[asked == at])
                value = self.model.timeline.forward(at, values[asked == at], part.shifts[:, at])
                mending, mends = self._mending(part, at, Expectation(value, p_values[asked == at]))
                differs = ~_same(self.joint, at, mending.value, part.cells[:, at])
                taken = differs & (mends | (blamed.column[chosen] < 0))
                for out, figures in zip(blamed, (asked[asked == at], *mending), strict=True):
                    out[chosen[taken]] = figures[taken]
                unexplained.append(chosen[~(differs & mends)])
            return np.concatenate(unexplained)

        for _ in range(_MOST_TRIED):
            waiting = waiting[ranks[waiting].max(axis=1) > -np.inf]
            tried[waiting] = ranks[waiting].argmax(axis=1)
            ranks[waiting, tried[waiting]] = -np.inf
            jobs = [waiting[block] for block in row_blocks(len(waiting))]
            waiting = np.concatenate([waiting[:0], *thread_map(try_cells, jobs)])
        return blamed

    def _ranks(self, judge: _Judge, rows: _Rows) -> tuple[Floats, Floats]:
        """(rows, columns): higher is tried first, and -inf never. Also `Surprises.log_tails`."""
        asked = ~np.isnan(rows.rewound)
        if judge.is_sketch:  # in an ordinary row, the usual value is seldom the most surprising
            asked &= ~judge.surprise.is_most_rows_value(rows.rewound)
        ranks, log_tails = judge.surprise.of_cells(rows.rewound, asked)
        ranks = ranks.clip(max=_SUSPECT) - np.where(rows.shifts > 0, _OF_THE_EDGE, 0)
        is_suspect = (rows.suspects > 0) & gaps_but(self.ignored, rows.cells)
        for at in np.unique(rows.rule[rows.rule >= 0]):  # only its own cells can mend a rule
            others = ~np.isin(np.arange(ranks.shape[1]), self.joint.rulebook.rules[at].columns)
            is_suspect[np.ix_(rows.rule == at, others)] = False
        raised = np.where(asked, ranks, 0) + _SUSPECT * rows.suspects
        return np.where(is_suspect, raised, ranks), log_tails

    def _mending(self, rows: _Rows, at: int, expected: Expectation) -> tuple[Expectation, Mask]:
        """The expected values, changed where that is needed to keep each row's strongest broken
        rule. Also (rows,): whether they keep it."""
        columns, (values, p_values) = self.joint.schema.columns, expected
        mends = rows.rule < 0
        for place in np.unique(rows.rule[~mends]):
            rule, breaking = self.joint.rulebook.rules[place], np.flatnonzero(rows.rule == place)
            cells, empty = rows.cells[breaking], rows.empty[breaking]
            named = rule.value_that_keeps(at, Evidence.of_rows(columns, cells, empty))
            offers = [values[breaking]] if named is None else [values[breaking], named]
            if rule.empties(at):
                offers = [np.full(len(breaking), np.nan)]
            for offer in offers:
                cells[:, at], empty[:, at] = offer, np.isnan(offer)
                keeps = ~rule.broken_by(Evidence.of_rows(columns, cells, empty)) & ~mends[breaking]
                if offer is named:  # it may be unknown, or a label that the model cannot write
                    keeps &= offer >= 0 if columns[at].levels else np.isfinite(offer)
                values[breaking[keeps]], mends[breaking[keeps]] = offer[keeps], True
            p_values[breaking] = np.minimum(p_values[breaking], self.joint.rulebook.rates[place])
        return Expectation(values, p_values), mends


def _same(joint: Joint, at: int, expected: Floats, seen: Floats) -> Mask:
    """Whether they would be written alike."""
    column = joint.schema.columns[at]
    seen = seen if column.levels else column.rounding.snap(seen)
    return np.asarray(np.isclose(expected, seen, rtol=_WRITTEN_ALIKE, atol=0, equal_nan=True))
