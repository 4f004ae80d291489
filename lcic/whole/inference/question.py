"""What is known of some rows, and what is asked of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.whole.density.joint import Joint
from lcic.whole.density.schema import Schema
from lcic.whole.density.uniforms import Keys


class Question(NamedTuple):
    """Every cell that is NaN is asked for, unless it stays empty.

    An empty cell may have a value all the same. It is hidden: the row does not show it, but the
    column's dependents follow it.
    """

    cells: Floats  # (rows, columns)
    empty: Floats  # (rows, columns): 1 for a cell that stays empty, 0 if it is there, or NaN
    flags: Floats  # (rows, columns with gaps): the same as the mixture is to see it
    draws_gaps: bool  # whether the cells that are asked for may come out empty
    as_samples: bool = False  # whether draws keep to the training range, as samples do
    keys: Keys | None = None  # (rows,): random streams. With none, all rows share even strata
    member_weights: Floats | None = None  # (rows, members): factors on the members' weights
    proposed: tuple[int, ...] = ()  # columns whose cells the caller drew, and which must keep rules

    @classmethod
    def of(
        cls, schema: Schema, cells: Floats, empty: Mask | bool = False, *, draws_gaps: bool
    ) -> Question:
        """From (rows, columns) cells, of whose NaN those in `empty` are to stay so."""
        is_empty = np.where(np.isnan(cells), np.where(empty, 1, np.nan), 0)
        return cls(cells, is_empty, is_empty[:, list(schema.gappy)], draws_gaps)

    @classmethod
    def of_scores(cls, schema: Schema, cells: Floats, empty: Mask | bool) -> Question:
        """A gap in a column that never had one is only unknown."""
        had_gaps = np.isin(np.arange(cells.shape[1]), schema.gappy)
        question = cls.of(schema, cells, empty & had_gaps, draws_gaps=True)
        return question if schema.scores_gaps else question._replace(flags=np.nan * question.flags)

    @classmethod
    def of_fills(
        cls, joint: Joint, cells: Floats, empty: Mask | bool = False, gaps: Mask | bool = False
    ) -> Question:
        """`gaps` marks the NaN that are gaps in the table, rather than cells that were not read.

        A cell that is missing at random is like those that were seen, and components that never
        saw it know nothing of it. So its flag is 0, as if it were there. It is 1 only where the gap
        has more to tell: of a gate that is unknown too, to a dependency, or as an unticked box.
        """
        schema, unknown = joint.schema, np.isnan(cells)
        question = cls.of(schema, cells, empty, draws_gaps=False)
        if joint.uncertainty is None:  # the model does not know the gates
            return question
        is_gap = np.broadcast_to(gaps, cells.shape)
        for flags, (at, flag) in zip(question.flags.T, schema.scope.gap_flag.items(), strict=True):
            tells = unknown[:, joint.uncertainty.posteriors[at].gates].any(axis=1)
            tells |= flag in schema.hidden or schema.columns[at].levels == 1
            flags[np.isnan(flags)] = np.where(tells, np.where(is_gap[:, at], 1, np.nan), 0)[
                np.isnan(flags)
            ]
        return question

    @property
    def asked(self) -> Mask:
        """(rows, columns)."""
        return np.asarray(np.isnan(self.cells) & (self.empty != 1))

    def take(self, rows: Integers | slice) -> Question:
        arrays = {
            name: value for name, value in self._asdict().items() if isinstance(value, np.ndarray)
        }
        return self._replace(**{name: array[rows] for name, array in arrays.items()})  # type: ignore[arg-type]
