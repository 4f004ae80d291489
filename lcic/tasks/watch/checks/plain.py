"""Does a plain model fit these rows? Its axes must be independent, each with its own density."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.errors import DataError
from lcic.models.plain import PlainModel
from lcic.names import shown
from lcic.system.threads import serial_blas
from lcic.tasks.watch.checks.measures import (
    FALSE_ALARMS,
    SIMULATED_ROWS,
    SMALLEST_EFFECT,
    Measure,
    Noise,
    verdict,
    worst_of_each_kind,
)
from lcic.tasks.watch.checks.profile import CDF_CELLS, AxisSums, Profile
from lcic.tasks.watch.checks.unfitted import Unfitted
from lcic.tasks.watch.p_values import Reference
from lcic.whole.reference import UNUSUAL

_FLOORED = 0.001  # the share of lowest scores that count as one, so that no row decides the mean
_SHAPE_PARAMETERS = 12  # about what a marginal's knots cost a fit, in free parameters
_TAIL_SHARE = 0.005  # so many rows past the clip are a tail, and not a few wild rows
_MOST_INCOMPLETE = 0.5  # past this, a verdict would not be about most of the rows
_LEAST_DROP = 0.05  # nats a row, for a flat density, whose scores have no spread to go by
_RARE_ROWS = 4  # a count of rare rows is far from normal, and needs the room of a few more
_LEAST_VARIANCE = 0.25  # of a polynomial; with less, it is the axis that misfits


def check(
    model: PlainModel,
    pieces: Iterable[Floats],
    seed: int,
    ignored: Sequence[int],
    drawn: Floats | None,
    unfitted: Unfitted | None,
) -> dict[str, Any]:
    """As the package's `check`. It needs more samples than any that are `drawn`, and a plain
    model knows nothing of `unfitted` columns."""
    if ignored:
        pieces = _completed(model, pieces, ignored, seed)
    with serial_blas:
        ranked = Reference.of(model, model.simulate(SIMULATED_ROWS, seed)).ranked
        lowest, unusual = (float(ranked[int(share * len(ranked))]) for share in (_FLOORED, UNUSUAL))
        seen, expected = (Profile(model, lowest, unusual) for _ in range(2))
        for values in pieces:
            seen.add(values)
        if not seen.scored:
            raise DataError("there is no complete row to check")
        for values in model.simulate(SIMULATED_ROWS, seed):
            expected.add(values)
    # If these rows' weights are uneven, the training rows' were likely as uneven.
    trained = model.rows * seen.effective_rows / seen.scored
    noise = Noise(seen.effective_rows, min(trained, model.record.get("total_weight", trained)))
    axes, dependence = _axis_measures(model, seen, noise)
    columns = _column_measures(model, seen, expected, noise)
    unjudged = {f"column {shown(model.columns[at])}" for at in ignored}
    columns = [measure for measure in columns if measure.where not in unjudged]
    shares = _share_measures(model, seen, noise)
    rows = _row_measures(model, seen, expected, noise, float(np.maximum(ranked, lowest).std()))
    measures = [*columns, *(measure for measure, _ in axes), *dependence, *shares, *rows]
    worst = worst_of_each_kind(measures)
    faults = [measure for measure in worst if measure.strain > 1]
    mean_score = seen.score_sum / seen.total
    return {
        "fits": not faults,
        "verdict": verdict(faults),
        "advice": _advice(faults, model, weighted=seen.total != seen.scored),
        "notes": [],
        "moved_on": [],
        "rows": seen.rows,
        "scored": seen.scored,
        "mean_log_density": mean_score if math.isfinite(mean_score) else None,
        "expected_log_density": float(ranked.mean()),
        "unusual_share": seen.unusual / seen.total,
        "expected_unusual_share": UNUSUAL,
        "measures": [measure.as_record() for measure in worst],
        "axes": [measure.as_record() | {"cdf_gap": gap} for measure, gap in axes],
    }


def _completed(
    model: PlainModel, pieces: Iterable[Floats], ignored: Sequence[int], seed: int
) -> Iterator[Floats]:
    """The rows with their ignored cells drawn from the model, so that only others can misfit."""
    from lcic.whole.density.uniforms import keys_of
    from lcic.whole.inference.question import Question
    from lcic.whole.inference.weighted import imputed_completions

    width, start = len(model.columns), 0
    for piece in pieces:
        for values in (piece[block].copy() for block in blocks(*piece.shape)):
            rows = np.flatnonzero(
                np.isfinite(np.delete(values[:, :width], ignored, axis=1)).all(axis=1)
            )
            values[:, list(ignored)] = 0
            if len(rows):
                cells = np.where(np.isin(np.arange(width), ignored), np.nan, values[rows, :width])
                question = Question.of_fills(model.joint, cells)
                values[rows, :width] = imputed_completions(
                    model.joint, question._replace(keys=keys_of(seed, start + rows))
                )
            start += len(values)
            yield values


def _column_measures(
    model: PlainModel, seen: Profile, expected: Profile, noise: Noise
) -> list[Measure]:
    mean, size, _ = seen.column_sums / seen.total
    usual_mean, usual_size, usual_square = expected.column_sums / expected.total
    size_noise = np.sqrt(np.maximum(usual_square / usual_size**2 - 1, 0))
    ratios = size / usual_size - 1
    width = len(mean)
    widening = (
        (width + _SHAPE_PARAMETERS) * len(model.components) / noise.trained
    )  # by the prior, on purpose
    shifts, measures = _shifts(seen, mean - usual_mean), []
    for at, name in enumerate(model.independent_names):
        where, spread_limit = f"column {shown(name)}", noise.limit(width, float(size_noise[at]))
        spread_limit += widening if ratios[at] < 0 else 0
        measures.append(Measure("shift", where, float(shifts[at]), noise.limit(width)))
        measures.append(Measure("spread", where, float(ratios[at]), spread_limit))
    return measures


def _shifts(seen: Profile, clipped: Floats) -> Floats:
    """Clipping hides a wild row, but moves the mean of a tail that is heavier than the model's.
    A column has moved only as far as both its plain and its clipped mean say."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean, square, beyond = seen.unclipped_sums / seen.total
        mean /= np.where(beyond > _TAIL_SHARE, np.sqrt(np.fmax(square - mean**2, 1)), 1)
    return np.where(np.abs(mean) < np.abs(clipped), mean, clipped)


def _axis_measures(
    model: PlainModel, seen: Profile, noise: Noise
) -> tuple[list[tuple[Measure, float]], list[Measure]]:
    """Each axis's misfit with the largest gap in its CDF, and each component's dependence."""
    axes, dependence, count = [], [], len(model.components)
    for index, (sums, share) in enumerate(zip(seen.axes, model.weights, strict=True)):
        checked = noise.checked * sums.total / seen.total
        if checked < 1 - 1e-9:
            continue
        prefix = f"component {index}, " if count > 1 else ""
        of_component, width = noise.of_component(checked, float(share)), len(sums.histogram)
        even = np.arange(1, CDF_CELLS + 1) / CDF_CELLS
        gaps = np.abs(sums.histogram.cumsum(axis=1) / sums.total - even).max(axis=1)
        misfits = np.abs(sums.polynomials / sums.total).max(axis=0)
        limit = (
            of_component.limit(4 * width * count)
            + (width + _SHAPE_PARAMETERS) / of_component.trained
        )
        for axis in range(width):
            measure = Measure("axis", f"{prefix}axis {axis + 1}", float(misfits[axis]), limit)
            axes.append((measure, float(gaps[axis])))
        if width > 1:
            first, second, strength = _strongest_dependence(sums)
            limit = of_component.limit(count * len(sums.products) ** 2)
            where = f"{prefix}axes {first + 1} and {second + 1}"
            dependence.append(Measure("dependence", where, strength, limit))
    return axes, dependence


def _share_measures(model: PlainModel, seen: Profile, noise: Noise) -> list[Measure]:
    count, measures = len(model.weights), []
    for index, weight in enumerate(model.weights.tolist() if count > 1 else []):
        limit = math.sqrt(weight * (1 - weight)) * noise.limit(count) + _RARE_ROWS / min(
            noise.checked, noise.trained
        )
        excess = seen.axes[index].total / seen.total - weight
        measures.append(Measure("share", f"component {index}", excess, limit))
    return measures


def _strongest_dependence(sums: AxisSums) -> tuple[int, int, float]:
    means = sums.polynomials[: sums.paired_degrees].ravel() / sums.total
    covariance = sums.products / sums.total - np.outer(means, means)
    deviations = np.sqrt(covariance.diagonal().clip(_LEAST_VARIANCE))
    axis = np.arange(len(means)) % len(sums.histogram)
    sizes = np.where(axis[:, None] < axis, np.abs(covariance / deviations / deviations[:, None]), 0)
    first, second = np.unravel_index(sizes.argmax(), sizes.shape)
    return int(axis[first]), int(axis[second]), float(sizes.max())


def _row_measures(
    model: PlainModel, seen: Profile, expected: Profile, noise: Noise, score_deviation: float
) -> list[Measure]:
    width = len(model.independent)
    # A fitted model expects too much of new rows, by about a nat for each parameter in all.
    optimism = len(model.components) * width * (width + _SHAPE_PARAMETERS) / noise.trained
    drop = seen.floored_score_sum / seen.total - expected.floored_score_sum / expected.total
    drop_limit = noise.limit(
        1, score_deviation, max(_LEAST_DROP, 2 * SMALLEST_EFFECT * score_deviation)
    )
    excess = max(0.0, seen.unusual / seen.total - UNUSUAL)
    excess_limit = (
        noise.limit(1, math.sqrt(UNUSUAL), 2 * UNUSUAL) + (_RARE_ROWS - 1) / noise.checked
    )
    measures = [
        Measure("likelihood", "all rows", drop, drop_limit + 2 * optimism),
        Measure("unusual", "all rows", excess, excess_limit + min(optimism, 1) / 2),
    ]
    if model.derived:
        measures.append(Measure("relations", "all rows", seen.broken / seen.total, UNUSUAL))
    if seen.incomplete:
        where = f"column {shown(model.columns[int(seen.gaps.argmax())])}"
        share = seen.incomplete / (seen.incomplete + seen.total)
        chance = math.sqrt(-math.log(FALSE_ALARMS) / (2 * seen.rows))  # Hoeffding's bound
        measures.append(Measure("missing", where, share, _MOST_INCOMPLETE + chance))
    return measures


def _advice(faults: list[Measure], model: PlainModel, *, weighted: bool) -> str:
    if not faults:
        return ""
    kinds = {fault.kind for fault in faults}
    drift = "If these rows are new, they have changed: look at their source, or refit on them."
    trained = model.record.get("total_weight", model.rows)
    if not weighted and not math.isclose(trained, model.rows, rel_tol=0.01):
        drift = f"The model was fitted with weights: give --weights here too. {drift}"
    # Fitting matches the mean, whatever else it misses.
    if kinds & {"shift", "share", "relations"}:
        return drift
    settings, options = model.record.get("settings", {}), ["--best"]
    if kinds != {"missing"} and settings.get("components") != "auto":
        options.append("-k auto")
    if "axis" in kinds and settings.get("marginal") != "kde":
        options.append("--marginal kde")
    return f"{drift} If the training rows fail too, refit with {' or '.join(options)}."
