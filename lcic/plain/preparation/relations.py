"""Finding the columns that are constant, or exact linear combinations of earlier ones."""

import numpy as np

from lcic.arrays import Floats, Mask
from lcic.plain.density.derived import Derived
from lcic.rows.survey import Survey
from lcic.rows.weighted import Rows

# A residual with this share of a column's variance may be rounding, in float32 or six-digit text.
_SUSPECT_VARIANCE = 1e-10
_MOST_EXACT_RESIDUAL = 1e-4  # in any sampled row, as a share of the column's spread
_CHECKED_ROWS = 2048  # No relation holds in this many rows by chance.
_MOST_STORED_ERROR = 1e-6  # in variance; a column stored more coarsely is not excused
_LEAST_PIVOT = 1e-13  # in variance; dividing by less would only spread rounding errors
_ARITHMETIC_ERROR = 1e-11  # of a column's spread: what computing the column may have lost
_TOLERANCE_MARGIN, _LEAST_TOLERANCE = 4, 1e-9  # new rows round a little worse than those seen
_ROUND_DIGITS = (2, 6, 10)  # of a coefficient, as a person, printf or a spreadsheet writes it
_FLOAT32_DIGITS = 8  # any more cannot be a float32 in print


def constant_columns(survey: Survey) -> Mask:
    """Which columns are constant but for their last bits, as 0.1 + 0.2 is beside 0.3."""
    return survey.highest - survey.lowest <= _last_bits(survey)


def _last_bits(survey: Survey) -> Floats:
    return 4 * np.spacing(np.maximum(np.abs(survey.lowest), np.abs(survey.highest)))


def find_derived(
    survey: Survey, sample: Rows, *, linear: bool
) -> tuple[list[int], tuple[Derived, ...]]:
    """The independent columns, and a relation for each of the others.

    The covariance of all the rows names the suspects, and the sample confirms them: one far
    outlier can make any two columns look collinear.
    """
    covariance = survey.moments.covariance
    width = len(covariance)
    constant = constant_columns(survey)
    deviations = np.where(constant, 1, np.sqrt(np.maximum(covariance.diagonal(), 1e-300)))
    correlation = covariance / deviations / deviations[:, None]
    values = sample.values[:: max(1, len(sample) // max(_CHECKED_ROWS, 2 * width))]
    # Stored values are themselves rounded, which shows when a column sits far from zero.
    stored_error = float((_last_bits(survey) / deviations)[~constant].max()) ** 2
    suspect = _SUSPECT_VARIANCE + min(stored_error, _MOST_STORED_ERROR)

    if not constant.any() and _least_residual(correlation) >= suspect:
        return list(range(width)), ()
    independent: list[int] = []
    relations: list[tuple[int, float, Floats, float]] = []
    cholesky = np.zeros((width, width))
    for column in range(width):
        if constant[column]:
            value = float(values[0, column])
            relations.append((column, value, np.zeros(0), 1e-12 * abs(value)))
            continue
        rank = len(independent)
        residual = correlation[column] - cholesky[:rank, column] @ cholesky[:rank]
        if linear and rank and residual[column] < suspect:
            relation = _relation(values[:, independent], values[:, column])
            if relation is not None:
                relations.append((column, *relation))
                continue
        if residual[column] > _LEAST_PIVOT:
            cholesky[rank] = residual / np.sqrt(residual[column])
        independent.append(column)
    return independent, tuple(
        Derived(column, intercept, np.pad(factors, (0, len(independent) - len(factors))), tolerance)
        for column, intercept, factors, tolerance in relations
    )


def _least_residual(correlation: Floats) -> float:
    """The least share of a column's variance that the earlier columns leave unexplained."""
    try:
        return float(np.linalg.cholesky(correlation).diagonal().min()) ** 2
    except np.linalg.LinAlgError:
        return 0.0


def _relation(others: Floats, target: Floats) -> tuple[float, Floats, float] | None:
    """The intercept, the coefficients and the tolerance, if `target` is linear in `others`."""
    both = np.column_stack([others, target])
    centred = both - np.median(both, axis=0)
    scales = np.median(np.abs(centred), axis=0)
    scales = np.where(scales > 0, scales, np.abs(centred).mean(axis=0))
    scales[scales == 0] = 1
    design = np.column_stack([centred[:, :-1] / scales[:-1], np.ones(len(both))])
    sizes = np.abs(design).max(axis=1)  # so that one far row does not decide the fit
    wanted = centred[:, -1] / scales[-1]
    loadings = np.linalg.lstsq(design / sizes[:, None], wanted / sizes, rcond=None)[0][:-1]
    fitted = loadings * scales[-1] / scales[:-1]
    reach = np.append(np.abs(fitted), 1)
    last_bits = 1e-15 * np.abs(both) @ reach

    def worst_residual(factors: Floats, intercept: float) -> float:
        return float((np.abs(target - others @ factors - intercept) - last_bits).max())

    intercept = float(np.median(target - others @ fitted))
    worst = worst_residual(fitted, intercept)
    # Timestamps seconds apart are close beside their spread, but differ by more than rounding.
    rounding = _ARITHMETIC_ERROR * scales[-1] + reach @ [_precision(column) for column in both.T]
    if worst > min(_MOST_EXACT_RESIDUAL * scales[-1], rounding):
        return None
    tolerance = _TOLERANCE_MARGIN * max(worst, float(np.median(last_bits)))
    allowed = max(_TOLERANCE_MARGIN * tolerance, _LEAST_TOLERANCE * scales[-1])
    # Prefer the round numbers that a person would have written, where they do as well.
    for digits in _ROUND_DIGITS:
        factors = np.array([float(f"{factor:.{digits}g}") for factor in fitted])
        factors[np.abs(loadings) * scales[-1] < tolerance] = 0
        offset = float(np.median(target - others @ factors))
        for rounded in (0.0, float(f"{offset:.{digits}g}"), offset):
            if worst_residual(factors, rounded) <= tolerance:
                return rounded, factors, allowed
    return intercept, fitted, allowed


def _precision(column: Floats) -> float:
    """The step to which the column's largest values were rounded, as text or as float32."""
    sizes = np.abs(column)
    sizes = sizes[(sizes > 1e-30) & (sizes < 1e30)]
    if not len(sizes):
        return 0.0
    decades, single = 10 ** np.floor(np.log10(sizes)), 2.0**-22 * float(sizes.max())

    def are_whole(values: Floats) -> bool:
        return bool((np.abs(values - np.round(values)) <= 1e-15 * values).all())

    for digits in range(14):
        if are_whole(sizes / decades * 10**digits):
            step = float(decades.max()) / 10**digits
            # Unless the decimals are fixed, so few digits may be a float32 in print.
            return (
                step if digits > _FLOAT32_DIGITS or are_whole(sizes / step) else max(step, single)
            )
    return single if (sizes.astype(np.float32) == sizes).all() else 0.0
