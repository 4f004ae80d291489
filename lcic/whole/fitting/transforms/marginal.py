"""Fitting a column's transform to the latent line: smooth, but heaped as the values are."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, Integers, Mask
from lcic.columns.rounding import Rounding
from lcic.whole.density.transforms import MarginalTransform, OrdinalProbit
from lcic.whole.fitting.transforms.smoothing import normal_scores, smoothed

_NORMAL = NormalDist()
_MOST_HEAPS = 2048  # a column; each costs two knots in the model file
_POINT_SHARE = 0.05  # of the rows; a value that is so common is a point mass
_FEWEST_AT_A_POINT = 5  # rows; fewer may share a value by chance
_ROWS_AN_INTERVAL = 12  # so that each slope is known to about a third
_HEAP_INTERVALS = 32  # heaps are judged against a histogram this fine
_OUTERMOST_ROWS = 3  # fewer in an end interval would make its slope mostly chance
# Times a column's step: the round values that people prefer.
_COARSER_STEPS = (2, 5, 10, 20, 25, 50, 100, 500, 1000, 10**4, 10**5, 10**6)
_COARSE_SHARES = (0.3, 0.6, 0.85, 0.97)  # of the rows on such values, tried in turn
_DISCOUNTS, _TRUSTS = (0.05, 0.25, 0.6, 1.0, 1.6), (0.0, 0.25, 0.5, 0.75, 1.0)  # tried, for Heaps
_CLEAR_GAIN = 3.0  # nats in all, which heaps must gain on left-out rows
# A gap is wide at so many times the span of the few values on either side of it.
_WIDE_GAP, _GAP_NEIGHBOURS, _MOST_GAPS = 1.0, 4, 8
_LEAST_SLOPE = 0.01  # on the latent line, over a column's whole span: where a tail starts
_CHANCE_TIES = 0.05  # of a continuous column's rows may be pairs, as float32 makes them


class TransformStyle(NamedTuple):
    """What kind of transform to fit."""

    intervals: int  # at most
    straightness: float = 0.0  # 0 gives normal scores, and 1 only standardises
    heaped: bool = True  # whether values that repeat get wider cells
    point_masses: bool = True  # whether a very common value becomes a level of a category
    nats_a_piece: float = 4.0  # what each piece of a curved transform must gain


class Heaps(NamedTuple):
    """P(v) in an interval is trust * (count - discount) / rows for a value seen twice. The rest
    is spread evenly, with `coarse_share` of it on multiples of `coarse_step`."""

    trust: float = 0.0
    discount: float = 0.0
    coarse_step: float = 0.0
    coarse_share: float = 0.0
    fewest: float = 2.0

    def excess(self, counts: Floats) -> Floats:
        return np.where(counts >= self.fewest, self.trust * (counts - self.discount), 0)


_ATOMS = Heaps(trust=1.0, discount=0.5)
_NONE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Histogram:
    """A column's distinct values, how many rows hold each, and how much weight."""

    values: Floats
    counts: Floats
    masses: Floats
    rounding: Rounding
    min_count: int = 0  # rows, for a value or an interval to be stored
    beyond: tuple[float, float] = (0.0, 0.0)  # rows that are left out below and above
    smooth: bool = False  # whether only a point mass has a probability of its own

    @classmethod
    def of(cls, cells: Floats, weights: Floats, rounding: Rounding) -> Histogram:
        """Of the cells that are not NaN."""
        known = ~np.isnan(cells)
        values, at = np.unique(rounding.snap(cells[known]), return_inverse=True)
        masses = np.bincount(at, weights[known]).astype(np.float64)
        return cls(values, np.bincount(at).astype(np.float64), masses, rounding)

    def take(self, kept: Mask) -> Histogram:
        return replace(
            self, values=self.values[kept], counts=self.counts[kept], masses=self.masses[kept]
        )

    def without_ends(self, least: int) -> Histogram:
        """Without the outer values, unless `least` rows share them. Each new end is no row's own:
        it lies between the last value left out and the first that is kept."""
        if not least:
            return self
        below, above = self.counts.cumsum(), self.counts[::-1].cumsum()[::-1]
        common = self.counts >= least
        kept = ((below - self.counts >= least) | common) & ((above - self.counts >= least) | common)
        inner = replace(self.take(kept), min_count=least)
        if len(places := np.flatnonzero(kept)) < 2:
            return inner
        for end, outer in ((0, places[0] - 1), (-1, places[-1] + 1)):
            if not common[places[end]]:
                inner.values[end] = self.rounding.snap(
                    inner.values[end] / 2 + self.values[outer] / 2
                )
        return replace(
            inner, beyond=(self.counts[: places[0]].sum(), self.counts[places[-1] + 1 :].sum())
        )

    def points(self) -> Mask:
        """The point masses. Two values are always left to lay a line through."""
        held = (self.masses >= _POINT_SHARE * self.masses.sum()) & (
            self.counts >= max(_FEWEST_AT_A_POINT, self.min_count)
        )
        held[np.argsort(-self.masses, kind="stable")[len(held) - 2 :]] = False
        return np.asarray(held)

    @functools.cached_property
    def fewest_at_an_atom(self) -> float:
        """In a continuous column, a value with so many rows has a probability of its own.

        All members must agree on that, or their average would be no density.
        """
        if self.smooth:
            return float(self.counts[self.points()].min(initial=np.inf))
        by_chance = self.counts[self.counts > 1].sum() < _CHANCE_TIES * self.counts.sum()
        return max(
            3 if by_chance else 2,
            self.min_count,
            float(np.sort(self.counts)[:-_MOST_HEAPS].max(initial=0)) + 1,
        )

    @property
    def has_atoms(self) -> bool:
        return not self.rounding.step and bool(self.counts.max() >= self.fewest_at_an_atom)

    def borders(self, intervals: int, *, fine: bool = False) -> tuple[Integers, Floats]:
        """Even steps in normal scores: the first value of each interval, and where it starts.
        `fine` intervals may hold a single row, and are to be smoothed."""
        values, rows = self.values, float(self.counts.sum())
        if fine:
            reach = -_NORMAL.inv_cdf(min(1 / rows, 0.25))
        else:
            intervals = max(1, min(intervals, int(rows / _ROWS_AN_INTERVAL)))
            reach = -_NORMAL.inv_cdf(min(_OUTERMOST_ROWS / rows, 0.25))
            # A few intervals must stay near the middle, where most rows are.
            reach = min(reach, 0.8 * math.log(intervals) + 0.3)
        scores = (
            np.linspace(-reach, reach, intervals - 1) if intervals > 2 else [0] * (intervals - 1)
        )
        below = np.append(0, self.masses.cumsum()) / self.masses.sum()
        at = np.searchsorted((below[1:] + below[:-1]) / 2, [_NORMAL.cdf(z) for z in scores])
        if fine:
            at = _around_gaps(values, at)
        at = self._spaced(np.unique(at[(at > 0) & (at < len(values))]))
        inner, ends = values[at - 1] / 2 + values[at] / 2, values[[0, -1]]
        if self.rounding.step:
            under = self.rounding.snap(inner - self.rounding.step / 4)
            inner = self.rounding.edges(np.where(under < values[at], under, values[at - 1]))[1]
            ends = np.diagonal(self.rounding.edges(ends))
        kept = (inner > ends[0]) & (inner < ends[1]) & (np.diff(inner, prepend=-np.inf) > 0)
        starts = np.concatenate([[0], at[kept], [len(values)]]).astype(np.intp)
        return starts, np.concatenate([ends[:1], inner[kept], ends[1:]])

    def _spaced(self, starts: Integers) -> Integers:
        """Those that leave `min_count` rows in each interval."""
        below, kept = np.append(0, self.counts.cumsum()), [0]
        for at in starts.tolist():
            if min(below[at] - below[kept[-1]], below[-1] - below[at]) >= self.min_count:
                kept.append(at)
        return np.array(kept[1:], np.intp)

    def coarse_values(self, step: float) -> Floats:
        first, last = np.ceil(self.values[0] / step), np.floor(self.values[-1] / step)
        return np.unique(self.rounding.snap(np.arange(first, last + 1) * step))

    @functools.cached_property
    def heaps(self) -> tuple[Heaps, float]:
        """The heaps that best predict each row from the others, and its mean log-density."""
        starts, borders = self.borders(_HEAP_INTERVALS)
        interval = np.arange(len(starts) - 1).repeat(np.diff(starts))
        counts, rows = self.counts, np.bincount(interval, self.counts)[interval]
        in_interval = float(counts @ np.log((rows - 0.5) / counts.sum()))
        if not self.rounding.step:
            smooth = in_interval - float(counts @ np.log(np.diff(borders))[interval])
            return _ATOMS, smooth / float(counts.sum())
        low, high = self.rounding.edges(self.values)
        even = (high - low) / np.diff(borders)[interval]

        def score(heaps: Heaps, spread: Floats) -> float:
            excess, left = heaps.excess(counts), heaps.excess(counts - 1)
            taken = np.bincount(interval, excess)[interval] - excess + left
            return float(counts @ np.log((left + (rows - 0.5 - taken) * spread) / (rows - 0.5)))

        def best_trust(start: Heaps, spread: Floats) -> tuple[float, Heaps]:
            def scored(trust: float, discount: float) -> tuple[float, Heaps]:
                heaps = start._replace(trust=trust, discount=discount)
                return score(heaps, spread) - (_CLEAR_GAIN if trust else 0), heaps

            if counts[counts >= start.fewest].sum() <= _CLEAR_GAIN:
                return scored(0.0, 0.0)
            discount = max(scored(0.75, discount) for discount in _DISCOUNTS)[1].discount
            return max(scored(trust, discount) for trust in _TRUSTS)

        top, best = best_trust(Heaps(fewest=max(2, self.min_count)), even)
        plain, best_spread = best, even
        steps, span = np.array(_COARSER_STEPS) * self.rounding.step, np.ptp(self.values)
        for step in (
            [] if self.rounding.origin else steps[(2 * steps < span) & (span < _MOST_HEAPS * steps)]
        ):
            off_grid = np.abs(self.values - np.rint(self.values / step) * step)
            on_grid = off_grid < self.rounding.step / 2
            by_chance = len(on_grid) * self.rounding.step / step
            if on_grid.sum() < min(2 * by_chance + _CLEAR_GAIN, 0.7 * len(on_grid)):
                continue
            cells = np.histogram(self.coarse_values(step), borders)[0][interval]
            for share in _COARSE_SHARES:
                spread = np.where(cells, (1 - share) * even + share * on_grid / cells.clip(1), even)
                option = plain._replace(coarse_step=float(step), coarse_share=share)
                if (gain := score(option, spread) - 2 * _CLEAR_GAIN) > top:
                    top, best, best_spread = gain, option, spread
        if best.coarse_step:
            best = best_trust(best, best_spread)[1]
        total = in_interval + score(best, best_spread) - float(counts @ np.log(high - low))
        return best, total / float(counts.sum())


def _around_gaps(values: Floats, starts: Integers) -> Integers:
    """Gives each wide gap an interval of its own, with just the two values that flank it."""
    padded = np.pad(values, _GAP_NEIGHBOURS, "edge")
    gaps, sides = np.diff(values), padded[_GAP_NEIGHBOURS:] - padded[:-_GAP_NEIGHBOURS]
    around = sides[: len(gaps)] + sides[-len(gaps) :]
    wide = np.flatnonzero(gaps > _WIDE_GAP * around)
    wide = wide[np.argsort(-gaps[wide], kind="stable")[:_MOST_GAPS]]
    return np.concatenate([starts[~np.isin(starts, wide + 1)], wide, wide + 2])


def fit_transform(
    histogram: Histogram, style: TransformStyle, apart: Floats = _NONE
) -> MarginalTransform:
    """The values `apart` are point masses too. They are not among the histogram's."""
    held = histogram.points() & style.point_masses
    free, points = histogram.take(~held), np.union1d(histogram.values[held], apart)
    is_curved = style.straightness < 1
    starts, borders = free.borders(style.intervals, fine=is_curved)
    if histogram.rounding.step and not style.heaped:
        heaps = Heaps()
    elif histogram.rounding.step and not histogram.smooth:
        heaps = histogram.heaps[0]
    else:
        heaps = _ATOMS._replace(fewest=histogram.fewest_at_an_atom)
    heaped, extra, rest = _heaps_apart(free, points, starts, borders, heaps)
    rest = _with_outside(free, rest)
    if is_curved:
        rest, end_densities = smoothed(borders, rest, style.nats_a_piece)
    knots, masses = _between_knots(free.rounding, points, borders, heaped, extra, rest[1:-1])
    total = rest.sum() + extra.sum()
    along = below = np.append(rest[0], masses).cumsum() / total
    coarse = np.searchsorted(knots, borders - free.rounding.step / 4)
    coarse[-1] = len(knots) - 1
    shares, span = free.masses / free.masses.sum(), borders[-1] - borders[0]
    mean = free.values @ shares
    spread = span * np.sqrt(shares @ ((free.values - mean) / span) ** 2)
    targets = style.straightness * (borders - mean) / spread
    slopes = np.full(2, style.straightness / spread)
    if is_curved:
        scores = normal_scores(below)
        targets += (1 - style.straightness) * scores[coarse]
        heights = np.exp(-(scores[[0, -1]] ** 2) / 2) / math.sqrt(math.tau)
        slopes += (1 - style.straightness) * end_densities / total / heights
        slopes = slopes.clip(_LEAST_SLOPE / span, 1e300)
        along = scores  # so that heaps keep their exact shares of a normal
    latent = np.maximum.accumulate(np.interp(along, along[coarse], targets))
    return MarginalTransform(knots, latent, slopes, points, free.rounding)


def _with_outside(free: Histogram, masses: Floats) -> Floats:
    """The intervals' masses, between those below and above them all.

    A new value is as likely to fall past an end as between two neighbouring rows. An end that
    several rows share is more like an edge, and gets half of that.
    """
    ends = [0, -1]
    row_weights, is_single = free.masses[ends] / free.counts[ends], free.counts[ends] == 1
    outside = row_weights * (np.where(is_single, 1, 0.5) + free.beyond)
    masses = masses.copy()
    masses[ends] -= np.minimum(row_weights * is_single, masses[ends]) / 2
    return np.concatenate([outside[:1], masses, outside[1:]])


def _interval_of(borders: Floats, values: Floats) -> Integers:
    return (np.searchsorted(borders, values, "right") - 1).clip(0, len(borders) - 2)


def _heaps_apart(
    free: Histogram, points: Floats, starts: Integers, borders: Floats, heaps: Heaps
) -> tuple[Floats, Floats, Floats]:
    """The heaped values, the extra mass of each, and the mass that is left in each interval."""
    count = len(starts) - 1
    interval = np.arange(count).repeat(np.diff(starts))
    excess = heaps.excess(free.counts) * free.masses / free.counts
    excess[np.argsort(-excess, kind="stable")[_MOST_HEAPS:]] = 0
    rows = np.bincount(interval, free.counts)
    excess *= (rows / (rows + 0.5))[interval]
    rest = np.bincount(interval, free.masses - excess).astype(np.float64)
    heaped, extra = free.values[excess > 0], excess[excess > 0]
    if heaps.coarse_step:
        grid = np.setdiff1d(free.coarse_values(heaps.coarse_step), points)
        cells = np.bincount(_interval_of(borders, grid), minlength=count)
        share = heaps.coarse_share * rest / cells.clip(1)
        heaped, extra = (
            np.append(heaped, grid),
            np.append(extra, share[_interval_of(borders, grid)]),
        )
        rest -= share * cells
    return heaped, extra, rest


def _between_knots(
    rounding: Rounding, points: Floats, borders: Floats, heaped: Floats, extra: Floats, rest: Floats
) -> tuple[Floats, Floats]:
    """Knots at the borders and around each heap and point, and the mass between them."""
    if not rounding.step:
        knots = np.sort(np.concatenate([np.setdiff1d(borders, heaped), heaped, heaped]))
        lengths, at = np.diff(knots), np.searchsorted(knots, heaped)
    else:
        points = points[(points > borders[0]) & (points < borders[-1])]
        edges = np.concatenate([borders, *rounding.edges(np.append(heaped, points))])
        knots = np.unique(Rounding(rounding.step / 2, rounding.origin).snap(edges))
        lengths, at = np.diff(knots), np.searchsorted(knots, heaped) - 1
        lengths[np.searchsorted(knots, points) - 1] = 0
    owner = _interval_of(borders, knots[1:] / 2 + knots[:-1] / 2)
    even = rest[owner] * lengths / np.bincount(owner, lengths, len(rest)).clip(1e-300)[owner]
    return knots, even + np.bincount(at, extra, len(lengths))


def fit_probit(shares: Floats, order: Integers) -> OrdinalProbit:
    """Cuts that give each label its share of a standard normal, in this order."""
    shares = shares[order]
    cuts = normal_scores(shares.cumsum()[:-1])
    heights = np.concatenate([[0], np.exp(-(cuts**2) / 2) / math.sqrt(math.tau), [0]])
    return OrdinalProbit(order, cuts, -np.diff(heights) / shares)
