"""A column's transform to the latent line, against the distribution that made the column."""

import numpy as np
import pytest
from scipy import stats

from lcic.columns.rounding import Rounding
from lcic.whole.fitting.transforms.marginal import (
    Histogram,
    TransformStyle,
    fit_probit,
    fit_transform,
)

SCORES = TransformStyle(intervals=24)
GAMMA = stats.gamma(3, scale=10)
ROWS = GAMMA.rvs(5000, random_state=0)


def transform_of(cells, style=SCORES, step=0.0, weights=None):
    weights = np.ones(len(cells)) if weights is None else weights
    return fit_transform(Histogram.of(cells, weights, Rounding(step)), style)


def probabilities(transform, values):
    """Under a standard normal on the latent line."""
    cells = transform.encode(values)
    return stats.norm.cdf(cells.high) - stats.norm.cdf(cells.low)


def test_normal_scores_are_the_true_ones():
    levels = np.linspace(0.02, 0.98, 25)
    latent = transform_of(ROWS).encode(GAMMA.ppf(levels)).centre
    np.testing.assert_allclose(latent, stats.norm.ppf(levels), atol=0.07)


def test_a_straight_transform_only_standardises():
    latent = transform_of(ROWS, SCORES._replace(straightness=1.0)).encode(ROWS).centre
    np.testing.assert_allclose(latent, stats.zscore(ROWS), atol=1e-9)


def test_decoding_undoes_encoding_and_the_measure_is_the_slope():
    transform = transform_of(ROWS)
    values = np.append(ROWS[:50] + 1e-3, [-1e6, -5, 400, 1e9])  # the last four are in the tails
    cells, nudges = transform.encode(values), 1e-7 * np.abs(values)
    np.testing.assert_allclose(transform.decode(cells.centre), values, rtol=1e-9)
    slopes = (transform.encode(values + nudges).centre - cells.centre) / nudges
    np.testing.assert_allclose(np.exp(cells.log_measure), slopes, rtol=1e-4)


def test_the_cells_of_a_grid_tile_the_line_with_the_true_probabilities():
    transform, grid = transform_of(ROWS.round(), step=1.0), np.arange(-50.0, 300)
    cells = transform.encode(grid)
    np.testing.assert_allclose(cells.low[1:], cells.high[:-1])
    np.testing.assert_array_equal(transform.decode(cells.centre), grid)
    truth = GAMMA.cdf(grid + 0.5) - GAMMA.cdf(grid - 0.5)
    assert np.abs(probabilities(transform, grid) - truth).sum() / 2 < 0.04


def test_heaps_get_their_share():
    heaped = np.where(np.arange(len(ROWS)) % 3 == 0, 5 * np.round(ROWS / 5), ROWS.round())
    transform = transform_of(heaped, SCORES._replace(point_masses=False), step=1.0)
    on_fives = probabilities(transform, np.arange(0.0, 200, 5)).sum()
    assert on_fives == pytest.approx(1 / 3 + 2 / 3 / 5, abs=0.03)


def test_a_common_value_is_a_point_and_takes_no_room_on_the_line():
    transform = transform_of(np.append(ROWS.round(), np.full(1500, 40.0)), step=1.0)
    assert transform.points.tolist() == [40]
    assert transform.level_of(np.array([39.0, 40.0])).tolist() == [0, 1]
    assert probabilities(transform, np.array([40.0])) == 0


def test_a_repeated_value_of_a_continuous_column_has_a_probability():
    transform = transform_of(np.append(ROWS, np.full(100, np.pi * 10)))
    assert probabilities(transform, np.array([np.pi * 10])) == pytest.approx(100 / 5100, rel=0.1)


def test_weights_tilt_the_scores():
    """Weights in proportion to x turn a gamma of shape 3 into one of shape 4."""
    latent = transform_of(ROWS, weights=ROWS).encode(stats.gamma(4, scale=10).ppf([0.1, 0.5, 0.9]))
    np.testing.assert_allclose(latent.centre, stats.norm.ppf([0.1, 0.5, 0.9]), atol=0.07)


def test_a_probit_gives_each_label_its_share_and_its_mean():
    shares, codes = np.array([0.5, 0.2, 0.3]), np.arange(3.0)
    probit = fit_probit(shares, np.array([2, 0, 1]))
    cells = probit.encode(codes)
    np.testing.assert_allclose(probabilities(probit, codes), shares)
    np.testing.assert_allclose(cells.centre, stats.truncnorm.mean(cells.low, cells.high))
    assert cells.centre.argsort().tolist() == [2, 0, 1]
    np.testing.assert_array_equal(probit.decode(cells.centre), codes)
