"""Warnings about a fit that went through, but may not be what the user wants."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lcic.arrays import Floats
from lcic.errors import warn
from lcic.names import listed, shown
from lcic.plain.choice.held_out import sampled_axes
from lcic.plain.component.marginals import axis_resolutions, sorted_axes
from lcic.plain.component.recipe import WIDE_COLUMNS
from lcic.plain.density.component import Component
from lcic.plain.density.mixture import Mixture
from lcic.plain.preparation.prepared import Prepared
from lcic.plain.preparation.screening import Screening
from lcic.rows import Moments, Rows
from lcic.univariate.points import Points

_DOMINANT_SHARE = 0.1  # of a column's variance
_COSTLY_NATS = 0.25  # a row: as much as ignoring a correlation of 0.6
_HELD_SPREAD = 0.6  # in rounding steps; a component on one tied value has 0.5 at most
_UNUSUAL = 0.01  # the p-value at which the tails are tried
_TOO_MANY, _BEYOND_CHANCE = 1.5, 3.0  # times the rows that should be under it; standard errors
# Draws from the model: so many for each row tried, within these bounds, or so many cells.
_DRAWS_A_ROW, _FEWEST_DRAWS, _MOST_DRAWS, _DRAWN_CELLS = 4, 1000, 10_000, 2**18
_GAP_ROWS = 4096  # enough to show a gap of a few percent
# A gap is worth a word past this share of the mass, and past what chance gives on one axis in 500
# (Kuiper's statistic, times the root of the rows).
_WIDE_GAP, _CHANCE_GAP = 0.05, 2.2


class FarOutliers(NamedTuple):
    prepared: Prepared
    names: list[str]
    screening: Screening

    def warn_if_dominant(self) -> None:
        self._warn("a far outlier dominates the fit", _DOMINANT_SHARE)

    def warn_of_leaving_out(self) -> bool:
        """Whether there are any."""
        return self._warn("the rows with a far outlier are left out of the fit", 0)

    def _warn(self, outcome: str, least_share: float) -> bool:
        survey, columns = self.prepared.survey, self.prepared.data.view.columns
        lowest = survey.lowest[columns]
        highest = survey.highest[columns]
        fences = self.screening.fences
        middle = np.nan_to_num(fences.low) / 2 + np.nan_to_num(fences.high) / 2
        extremes = np.where(highest - middle > middle - lowest, highest, lowest)
        squares = survey.moments.covariance.diagonal()[columns] * survey.moments.count
        far = (extremes < fences.low) | (extremes > fences.high)
        far &= (extremes - middle) ** 2 > least_share * squares
        cells = [
            f"{extremes[at]:.6g} in {shown(self.names[at])}" for at in np.flatnonzero(far).tolist()
        ]
        if cells:
            warn(
                f"{outcome}: {', '.join(cells[:5])}. "
                "If it is a code for a missing value, name it with --na-values. "
                "If it is real, --best handles such tails."
            )
        return bool(cells)


def warn_of_forced_rotation(component: Component, moments: Moments, method: str) -> None:
    """Making ICA's directions orthogonal can leave the axes far from independent."""
    covariance = component.unmixing @ moments.covariance @ component.unmixing.T
    loss = (np.log(covariance.diagonal().clip(1e-300)).sum() - np.linalg.slogdet(covariance)[1]) / 2
    if loss > _COSTLY_NATS + covariance.size / moments.count:
        warn(
            f"--unmixing {method} is held to a rotation, which leaves these axes "
            "correlated and fits badly. Add --whiten, or leave --unmixing out."
        )


def warn_of_mixture(mixture: Mixture, asked: int, names: list[str], steps: Floats) -> None:
    """Warns of components that were removed, and of any that sits on tied values."""
    if len(mixture.weights) < asked:
        warn(
            f"the rows support only {len(mixture.weights)} of {asked} components; "
            "the others were left with too few rows, and were removed"
        )
    flat = {
        names[int(np.abs(direction * steps).argmax())]: None
        for component in mixture.components
        for direction, marginal, resolution in zip(
            component.unmixing,
            component.marginals,
            axis_resolutions(component.unmixing, steps),
            strict=True,
        )
        if marginal.var() < (_HELD_SPREAD * resolution) ** 2
    }
    if flat:
        warn(
            f"a component sits on tied values of {listed(flat)}; "
            "its spread there is held at the gap between neighbouring values. "
            "--best handles repeated values."
        )


def heavy_tails(mixture: Mixture, trial: Rows, seed: int) -> dict[str, float]:
    """The share of rows that the model itself finds unusual, where that is far too many."""
    if trial.width > WIDE_COLUMNS:
        return {}
    most = min(_DRAWS_A_ROW * len(trial), _MOST_DRAWS, _DRAWN_CELLS // trial.width)
    count = max(most, _FEWEST_DRAWS)
    usual = np.sort(mixture.logpdf(mixture.draw(count, np.random.default_rng([seed, 5]))))
    rows = trial.take(slice(count))
    shares = rows.shares()
    share = float(shares @ (mixture.logpdf(rows.values) < usual[int(_UNUSUAL * count)]))
    # The last term is for so few rows that one or two are already too many.
    chance = _BEYOND_CHANCE * np.sqrt(_UNUSUAL * (shares @ shares + 1 / count)) + shares.max()
    return {"unusual_share": share} if share > max(_TOO_MANY * _UNUSUAL, _UNUSUAL + chance) else {}


def widest_gap(component: Component, trial: Rows) -> dict[str, float]:
    """The interval on any axis where the density most overstates the share of rows.

    A log-concave density must bridge the valley between two lumps, which shows here.
    """
    rows = trial.take(slice(_GAP_ROWS))
    gaps = []
    chosen = sampled_axes(rows.width)
    axes = sorted_axes(rows, component.centre, component.unmixing[chosen])
    for row, axis in enumerate(chosen):
        marginal, points = component.marginals[axis], Points.of(axes, row)
        # Tied rows count at the middle of their step, so that rounding alone is no gap.
        last = np.append(points.x[1:] > points.x[:-1], True)
        below = points.counts().cumsum()[last] / points.total
        excess = marginal.cdf(points.x[last]) - (below + np.append(0, below[:-1])) / 2
        gaps.append(float((excess - np.minimum.accumulate(excess)).max()))
    effective_rows = round(rows.effective_count)
    return {"axis": int(chosen[np.argmax(gaps)]) + 1, "share": max(gaps), "rows": effective_rows}


def misfits(record: Mapping[str, Any]) -> list[str]:
    """What a fit's record shows to be clearly wrong with the model, in sentences."""
    sentences, gap = [], record.get("widest_gap")
    if gap and gap["share"] > max(_WIDE_GAP, _CHANCE_GAP / max(gap["rows"], 1) ** 0.5):
        tried = record.get("settings", {}).get("components") == "auto"
        sentences.append(
            f"One component does not fit: on axis {gap['axis']} it puts {gap['share']:.0%} of its "
            "mass where there are few rows, as between two lumps. "
            + ("Try --best." if tried else "Try -k auto, or --best.")
        )
    if share := record.get("unusual_share"):
        sentences.append(
            f"The tails are too heavy for this model: it finds {share:.1%} of the rows unusual, "
            "not 1%. --best handles skewed and heavy-tailed columns."
        )
    return sentences
