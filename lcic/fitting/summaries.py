"""What a pass takes from each chunk, and how those summaries merge. Only these travel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lcic.arrays import Floats, safe_norm
from lcic.fitting.rows import Moments, Rows
from lcic.model.mixture import Mixture
from lcic.system.threads import thread_map
from lcic.univariate.bins import Bins

NEGLIGIBLE_RESPONSIBILITY = 1e-6


class Survey(NamedTuple):
    """The first pass."""

    moments: Moments
    lowest: Floats
    highest: Floats
    weight_norm: float

    @classmethod
    def of(cls, rows: Rows, start: int) -> Survey:
        with np.errstate(over="ignore", invalid="ignore"):  # the ranges will show any overflow
            moments = rows.moments
        lowest = rows.values.min(axis=0, initial=np.inf)
        highest = rows.values.max(axis=0, initial=-np.inf)
        return cls(moments, lowest, highest, safe_norm(rows.counts()))

    def merge(self, other: Survey) -> Survey:
        with np.errstate(over="ignore", invalid="ignore"):
            moments = self.moments.merge(other.moments)
        return Survey(
            moments,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
            math.hypot(self.weight_norm, other.weight_norm),
        )


def moments_of(rows: Rows) -> Moments:
    return rows.moments


def log_likelihood(mixture: Mixture, rows: Rows) -> float:
    return float(rows.counts() @ mixture.logpdf(rows.values))


def projected(centre: Floats, unmixing: Floats, rows: Rows) -> list[Rows]:
    return [Rows((unmixing @ (rows.values - centre).T).T, rows.weights)]


class Binning(NamedTuple):
    """One component's axes, and the grid on each."""

    centre: Floats
    unmixing: Floats
    grids: list[Floats]

    def bins_of(self, rows: Rows) -> list[Bins]:
        axes = self.unmixing @ (rows.values - self.centre).T
        pairs = zip(self.grids, axes, strict=True)
        return thread_map(lambda pair: Bins.of(*pair, rows.weights), pairs, work=axes.size)


def bins_by_component(mixture: Mixture, binnings: list[Binning], rows: Rows) -> list[Bins]:
    """An E-step and the sums of an M-step: every axis of every component, in one list."""
    responsibilities = mixture.posterior(rows.values)[1]
    groups = thread_map(
        lambda pair: pair[0].bins_of(rows.reweighted(pair[1], NEGLIGIBLE_RESPONSIBILITY)),
        zip(binnings, responsibilities, strict=True),
        work=rows.values.size,
    )
    return [bins for group in groups for bins in group]


def merge_bins(first: list[Bins], second: list[Bins]) -> list[Bins]:
    return [one.merge(other) for one, other in zip(first, second, strict=True)]
