"""Which variables follow others. The most exact dependencies are taken first, never in a circle."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.columns.column import by_name
from lcic.whole.density.dependencies import Dependency
from lcic.whole.density.rules import Rule
from lcic.whole.fitting.dependencies.bands import BandSearch
from lcic.whole.fitting.dependencies.clocks import ClockSearch
from lcic.whole.fitting.dependencies.equalities import EqualitySearch
from lcic.whole.fitting.dependencies.flags import FlagSearch
from lcic.whole.fitting.dependencies.formulas import FormulaSearch
from lcic.whole.fitting.dependencies.keys import KeySearch
from lcic.whole.fitting.dependencies.means import MeanSearch
from lcic.whole.fitting.dependencies.offers import Offer, Search, SearchData
from lcic.whole.fitting.transforms.encodings import TrainingData

_AS_GOOD_AS_EXACT = 0.01  # looseness, under which no later search is asked
_MOST_HIDDEN = 1 / 3  # of the rows that have a dependent cell may lack any one parent
_MOST_DIFFERENT_GAPS = 0.15  # the gap between two CDFs, beyond chance, that counts as informative


class FoundDependencies(NamedTuple):
    dependencies: tuple[Dependency, ...]  # parents first
    rules: list[Rule]  # exact relations, which hold whether or not they became dependencies


def find_dependencies(
    data: TrainingData,
    shares: Mapping[int, Floats],
    declared: Sequence[Dependency],
    seed: int,
    dropped: Sequence[Rule] = (),
) -> FoundDependencies:
    """`data` has no dependencies yet. Those that are `declared` come before any other, and none
    may enforce an equation or a key that the user has `dropped`."""
    unwanted = [{*rule.columns} for rule in dropped if rule.table or rule.is_equation]
    schema, given = data.schema, SearchData(data, shares, seed)
    variables, width = schema.variables, len(schema.columns)
    formulas, keys, bands = FormulaSearch(given), KeySearch(given), BandSearch(given)
    searches: list[Search] = [formulas, keys, MeanSearch(given), bands]
    searches += [EqualitySearch(given), ClockSearch(given), FlagSearch(given)]
    varying = [at for at in by_name(variables) if variables[at].levels != 1]

    def parents_of(at: int, barred: set[int]) -> list[int]:
        """A gap flag may follow other flags, but not its own column."""
        barred = (
            barred | {at, *schema.gap_variables}
            if at < width
            else barred | {at, schema.gappy[at - width]}
        )
        return [other for other in varying if other not in barred]

    def best_offer(at: int, barred: set[int]) -> Offer | None:
        offers: list[Offer] = []
        for search in searches:
            if not any(offer.looseness < _AS_GOOD_AS_EXACT for offer in offers):
                offer = search.offer(at, parents_of(at, barred))
                if offer is None or {at, *offer.dependency.parents} in unwanted:
                    continue
                if not _gaps_mislead(data, offer.dependency):
                    offers.append(offer)
        return min(offers, key=_rank, default=None)

    taken = _without_circles(varying, best_offer, declared)
    barred = {dependency.column for dependency in taken if dependency.column >= width}
    flags = [at for at in varying if at >= width and at not in barred]
    random = [bands.at_random(at, parents_of(at, barred)) for at in flags]
    return FoundDependencies((*filter(None, random), *taken), formulas.rules() + keys.rules())


def _gaps_mislead(data: TrainingData, dependency: Dependency) -> bool:
    """Whether the column, or another parent, is another kind of value where a parent is empty.
    Samples follow the parent's hidden value, and would lose that kind. Or whether a parent is so
    often empty that scores would be slow, since each must then sum over its hidden value."""
    values = data.rows.values[[dependency.column, *dependency.parents]]
    values = values[:, ~np.isnan(values[0])]
    is_hidden = np.isnan(values[1:])
    lacking = np.asarray(is_hidden.any(axis=0))
    if lacking.all() or not lacking.any():
        return False
    too_often = is_hidden.mean(axis=1).max() > _MOST_HIDDEN
    return bool(too_often or any(_differ(cells[lacking], cells[~lacking]) for cells in values))


def _differ(*halves: Floats) -> bool:
    """Whether two samples' CDFs are clearly apart."""
    first, second = (np.sort(half[~np.isnan(half)]) for half in halves)
    if not len(first) or not len(second):
        return False
    both = np.append(first, second)
    cdfs = [np.searchsorted(half, both, "right") / len(half) for half in (first, second)]
    chance = 2 * np.sqrt(1 / len(first) + 1 / len(second))  # Kolmogorov's, at one in 1,500
    return bool(np.abs(cdfs[0] - cdfs[1]).max() > chance + _MOST_DIFFERENT_GAPS)


def descendants(at: int, taken: Iterable[Dependency]) -> set[int]:
    """The variables that follow this one, directly or through others."""
    parents, edge = {dependency.column: dependency.parents for dependency in taken}, {at}
    reached: set[int] = set()
    while edge:
        edge = {
            child for child, sources in parents.items() if not edge.isdisjoint(sources)
        } - reached
        reached |= edge
    return reached


def parents_first(taken: Sequence[Dependency]) -> tuple[Dependency, ...]:
    """Dependencies with no circle among them, in an order in which they can be drawn."""
    return tuple(sorted(taken, key=lambda offered: -len(descendants(offered.column, taken))))


def _without_circles(
    targets: Sequence[int],
    best_offer: Callable[[int, set[int]], Offer | None],
    declared: Sequence[Dependency],
) -> tuple[Dependency, ...]:
    taken: dict[int, Dependency] = {}
    for dependency in declared:
        if descendants(dependency.column, taken.values()).isdisjoint(dependency.parents):
            taken.setdefault(dependency.column, dependency)
    targets = [at for at in targets if at not in taken]
    # On one thread: the searches are small steps in Python, which a second only slows.
    waiting = {at: offer for at in targets if (offer := best_offer(at, set()))}
    while waiting:
        at = min(waiting, key=lambda variable: _rank(waiting[variable]))
        dependency, barred = waiting.pop(at).dependency, descendants(at, taken.values())
        if barred.isdisjoint(dependency.parents):
            taken[at] = dependency
        elif offer := best_offer(at, barred):
            waiting[at] = offer
    return parents_first([*taken.values()])


def _rank(offer: Offer) -> tuple[float, float, int]:
    looseness = round(float(np.log(offer.looseness + _AS_GOOD_AS_EXACT)), 1)
    return looseness, -round(offer.priority, 6), len(offer.dependency.parents)
