"""One random completion of each row, from a stream of uniform numbers that is the row's own."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask, softmax
from lcic.whole.density.joint import Joint
from lcic.whole.density.uniforms import Keys, draw_uniforms, next_keys, pick
from lcic.whole.inference.completion import Completions, Question, complete, use_count

_CANDIDATES = 16  # among which a draw is resampled, where draws have weights
_ROUNDS = 40  # of drawing again; a row that fails them all keeps its last draw

# Some rows' positions and their candidates -> the candidates' log-weights, as (rows, draws).
Weigher = Callable[[Integers, Completions], Floats]


class Proposals(NamedTuple):
    """Draws from the base density. The arrays after `cells` are (rows,)."""

    cells: Floats  # (rows, columns)
    valid: Mask  # False where the base density is zero
    in_bounds: Mask
    log_correction: Floats
    log_breach: Floats

    @property
    def obeying(self) -> Mask:
        """Which keep to the dependencies, the bounds and the rules."""
        return np.asarray(self.valid & self.in_bounds & (self.log_breach == 0))


def proposals(
    joint: Joint, cells: Floats, keys: Keys, *, gaps: bool, by_name: bool = False
) -> Proposals:
    """One draw for each row, with no rejection. With `gaps`, drawn cells may come out empty.

    `by_name` deals the uniform numbers so that the order of the columns changes no draw.
    """
    drawer = _Drawer(joint, cells, Question.of(joint.schema, cells, draws_gaps=gaps), None)
    if by_name:
        names = [each.name for each in joint.schema.variables]
        ranks = np.argsort(np.argsort(names, kind="stable"))
        drawer.uses = np.append(2 * ranks[:, None] + [0, 1], 2 * len(ranks))
    return drawer.proposals(keys, 1)


def sampled_completions(
    joint: Joint,
    cells: Floats,
    keys: Keys,
    *,
    gaps: bool,
    empty: Mask | bool = False,
    guides: Collection[int] = (),
) -> tuple[Floats, Mask]:
    """A draw for each row of (rows, columns) cells, and whether it is accepted. The accepted
    ones follow the density exactly. Cells that are `empty` stay so."""
    question = Question.of(joint.schema, cells, empty, draws_gaps=gaps)._replace(guides=guides)
    found = _Drawer(joint, cells, question, None).proposals(keys, 1 if joint.is_tilted else _ROUNDS)
    chances = draw_uniforms(keys + np.uint64(3), 1)[:, 0]
    return found.cells, found.obeying & (np.log(chances) < found.log_correction)


def imputed_completions(
    joint: Joint,
    cells: Floats,
    keys: Keys,
    empty: Mask | bool = False,
    gaps: Mask | None = None,
    weigher: Weigher | None = None,
    member_weights: Floats | float = 1.0,
) -> Floats:
    """A draw for every row of (rows, columns) cells. No row can be rejected, so the tilt and any
    `weigher` choose among a few candidates. `empty` and `gaps` are as for `Question.of_fills`.
    `member_weights`, of (rows, members), multiply the members' chances."""
    question = Question.of_fills(joint, cells, empty, gaps)

    def log_weights(rows: Integers, found: Completions) -> Floats:
        return found.obeying_log_weights + (0 if weigher is None else weigher(rows, found))

    resamples = joint.is_tilted or weigher is not None
    return (
        _Drawer(joint, cells, question, log_weights if resamples else None, member_weights)
        .proposals(keys, _ROUNDS)
        .cells
    )


class _Drawer:
    def __init__(
        self,
        joint: Joint,
        cells: Floats,
        question: Question,
        weigher: Weigher | None,
        member_weights: Floats | float = 1.0,
    ) -> None:
        self._joint, self._cells, self._question, self._weigher = joint, cells, question, weigher
        self.uses: Integers | slice = slice(None)  # the order of a draw's uniform numbers
        rows, chances = question.rows, np.ones((1, 1))
        if len(joint.members) > 1:
            chances = softmax(joint.log_joint(rows.take(slice(1)) if rows.are_alike() else rows))[1]
        self._chances = np.broadcast_to(
            chances.T * member_weights, (len(cells), len(joint.members))
        )
        schema, guides = joint.schema, list(question.guides)
        strict = [
            each.column for each in schema.dependencies if each.weighs(schema.variables, guides)
        ]
        unresolved = ~np.isnan(rows.values[strict]) & ~rows.passive[strict]
        self._resampled = np.asarray(unresolved.any(axis=0) | (weigher is not None))

    def proposals(self, keys: Keys, rounds: int) -> Proposals:
        """Rows that break a bound, a dependency or a rule are drawn again, for so many rounds."""
        count, schema = len(keys), self._joint.schema
        values = np.empty((schema.gap_variables.stop, count))
        found = Proposals(values.T, *np.zeros((2, count), bool), *np.zeros((2, count)))
        waiting = np.arange(count)
        for _ in range(rounds):
            keys = next_keys(keys)
            first = draw_uniforms(keys[waiting], 2)
            members = pick(self._chances[waiting], first[:, :1])[:, 0]
            groups = np.where(self._resampled[waiting], 2 * members + 1, 2 * members)
            for group in np.flatnonzero(np.bincount(groups)):
                own = np.flatnonzero(groups == group)
                self._draw(found, waiting[own], int(members[own[0]]), keys, first[own, 1:])
            if not len(waiting := waiting[~found.obeying[waiting]]):
                break
        return found._replace(cells=self._as_written(values))

    def _draw(
        self, found: Proposals, rows: Integers, member: int, keys: Keys, uniforms: Floats
    ) -> None:
        draws, uses = _CANDIDATES if self._resampled[rows[0]] else 1, use_count(self._joint.schema)
        own = draw_uniforms(keys[rows] + np.uint64(1), draws * uses).reshape(len(rows), draws, uses)
        own = own[:, :, self.uses]
        drawn = complete(self._joint, self._joint.members[member], self._question.take(rows), own)
        chosen: tuple[slice | Integers, int | Integers] = slice(None), 0
        if draws > 1:
            logs = drawn.log_weights if self._weigher is None else self._weigher(rows, drawn)
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            chosen = np.arange(len(rows)), pick(weights, uniforms)[:, 0]
        for out, cells in zip(found.cells.T, drawn.cells, strict=False):
            out[rows] = cells[chosen]
        for name in Proposals._fields[1:]:
            getattr(found, name)[rows] = getattr(drawn, name)[chosen]

    def _as_written(self, values: Floats) -> Floats:
        """The known cells as they were, and NaN in the gaps."""
        schema, question = self._joint.schema, self._question
        width = len(schema.columns)
        for column, flag in schema.scope.gap_flag.items() if question.draws_gaps else ():
            values[column, question.wanted[column] & (values[flag] == 1)] = np.nan
        values[:width][question.empty == 1] = np.nan
        drawn = np.isnan(self._cells) | np.isin(np.arange(width), list(question.guides))
        return np.where(drawn, values[:width].T, self._cells)
