"""Check that the rows can be fitted, and set derived columns aside."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lcic.arrays import Floats, count_factor
from lcic.errors import DataError, warn
from lcic.limits import MAX_COLUMNS, MAX_MODEL_BYTES
from lcic.names import listed, shown
from lcic.plain.density.derived import Derived
from lcic.plain.preparation.dataset import Dataset, View
from lcic.plain.preparation.relations import constant_columns, find_derived
from lcic.rows.source import Source
from lcic.rows.survey import Survey, draw_sample
from lcic.rows.weighted import Rows
from lcic.system.progress import report
from lcic.univariate.grids import histogram_factor

# Past these, squares leave the range of a float.
_NARROWEST, _LARGEST = 1e-140, 1e140
_ROWS_TO_OUTWEIGH_TAILS = 101  # in fewer, the prior and the tails add a tenth to the variance
_UNEVEN_WEIGHT_RATIO = 1.01  # Weights more alike than this are just a plain table's rows, scaled.


class Prepared(NamedTuple):
    data: Dataset  # of the independent columns
    survey: Survey  # of all the columns
    derived: tuple[Derived, ...]


def check_size(width: int, components: int | str) -> None:
    """Raises an error if a model of this size would be past the limits."""
    if not 0 < width <= MAX_COLUMNS:
        raise DataError(f"lcic fits from 1 to {MAX_COLUMNS} columns, not {width}")
    if components != "auto" and int(components) * width**2 * 8 > MAX_MODEL_BYTES:
        raise DataError(
            f"{components} components of {width} columns would pass the limit of "
            f"{MAX_MODEL_BYTES // 2**30} GB a model. Use fewer of either."
        )


def prepare(source: Source, names: Sequence[str], seed: int, *, allow_wide: bool) -> Prepared:
    """With `allow_wide`, a table with no more rows than columns is left to the prior."""
    report("surveying the rows")
    survey = source.scan(Survey.of, Survey.merge)
    moments = survey.moments
    _check_ranges(survey, names)
    factor = count_factor(moments.total, survey.weight_norm)
    report("drawing a sample")
    drawn, drawn_at = draw_sample(source, moments.count, moments.total, len(names), seed)
    varying = int((~constant_columns(survey)).sum())
    if not varying:
        raise DataError("every column is constant, so there is no density to fit")
    # With no more distinct rows than columns, linear relations hold by necessity.
    wide = len(drawn) == moments.count and _distinct_rows(drawn, varying + 1) <= varying
    if wide and not allow_wide:
        raise DataError(
            f"too few rows: {_distinct_rows(drawn, varying)} distinct for {varying} columns, which "
            f"need at least {varying + 1}. Add rows, pick fewer columns with --columns, "
            "or use --best, which also takes rows with gaps."
        )
    independent, derived = find_derived(survey, drawn, linear=not wide)
    if drawn.weights is not None and len(drawn) == moments.count:
        as_histogram = histogram_factor(drawn.of_columns(independent).values, drawn.weights)
        if not as_histogram:
            _warn_of_few_shares(drawn.weights, factor)
        factor = max(factor, as_histogram)
    known = replace(moments.of_columns(independent), total=moments.total * factor)
    data = Dataset(source, View(independent, factor), moments.count, drawn, drawn_at, seed, known)
    if derived:
        free_names = [names[column] for column in independent]
        formulas = [relation.formula(names[relation.column], free_names) for relation in derived]
        warn(f"fitted as derived columns, with no density of their own: {listed(formulas)}")
    return Prepared(data, survey, derived)


def _warn_of_few_shares(weights: Floats, factor: float) -> None:
    """Uneven shares of a few rows may summarise many, and nothing in the table says how many."""
    total = float(weights.sum())
    percentages = math.isclose(total, 100, rel_tol=0.001) and (weights != weights.round()).any()
    uneven = weights.max() > _UNEVEN_WEIGHT_RATIO * weights.min()
    if (factor > 1 or percentages) and uneven and total * factor < _ROWS_TO_OUTWEIGH_TAILS:
        warn(
            f"the weights add up to {total:.3g}, and are taken for shares of only "
            f"{total * factor:.0f} rows, so the fit is wider than the table. "
            "If they stand for more rows, give the counts."
        )


def _check_ranges(survey: Survey, names: Sequence[str]) -> None:
    if survey.moments.count < 2:
        raise DataError(
            f"too few rows: {survey.moments.count} usable, and a density needs 2 or more"
        )
    for name, low, high in zip(names, survey.lowest, survey.highest, strict=True):
        if max(-low, high) > _LARGEST or 0 < high - low < _NARROWEST:
            raise DataError(
                f"column {shown(name)} runs from {low:g} to {high:g}, past what a float can "
                "square. Rescale it, or name a code for missing values with --na-values."
            )


def _distinct_rows(rows: Rows, enough: int) -> int:
    seen: set[bytes] = set()
    for row in rows.values:
        seen.add(row.tobytes())
        if len(seen) >= enough:
            break
    return len(seen)
