"""A column's transform to the latent line, against the distribution that made the column."""

from dataclasses import replace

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
FINE = TransformStyle(intervals=40)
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


def density_of(transform, values):
    cells = transform.encode(values)
    return np.exp(stats.norm.logpdf(cells.centre) + cells.log_measure)


@pytest.mark.parametrize("truth", [stats.t(3), stats.pareto(2), stats.lognorm(1)])
def test_the_tail_past_the_largest_row_has_the_true_mass_and_reach(truth):
    masses, far = [], truth.isf(1e-4)
    transforms = [transform_of(truth.rvs(1000, random_state=seed), FINE) for seed in range(15)]
    for transform in transforms:
        masses.append(stats.norm.sf(transform.latent[-1]) / truth.sf(transform.values[-1]))
    assert 0.6 < np.median(masses) < 1.8
    densities = [density_of(transform, np.array([far]))[0] for transform in transforms]
    assert 0.3 < np.median(densities) / truth.pdf(far) < 3


def test_the_density_holds_up_to_an_edge_and_then_falls():
    places = np.array([0.003, 0.01, 0.99, 0.997, -0.02, 1.02])
    samples = np.random.default_rng(0).random((9, 2000))
    densities = np.median([density_of(transform_of(x, FINE), places) for x in samples], axis=0)
    np.testing.assert_allclose(densities[:4], 1, atol=0.2)
    assert densities[4:].max() < 0.01


def test_a_wide_gap_stays_nearly_empty():
    rows = np.append(ROWS[:450], 300 + ROWS[450:500] / 10)
    ends = transform_of(rows, FINE).encode(np.array([ROWS[:450].max(), 300])).centre
    assert np.ptp(stats.norm.cdf(ends)) < 3 / 500


@pytest.mark.parametrize("step", [0.0, 0.1])
def test_measurements_have_point_masses_but_no_heaps(step):
    rows = np.concatenate([ROWS, np.full(100, 30.0), np.full(1000, 10.0)])
    histogram = replace(Histogram.of(rows, np.ones(len(rows)), Rounding(step)), smooth=True)
    transform = fit_transform(histogram, FINE._replace(point_masses=False))
    heap, point = probabilities(transform, np.array([30.0, 10.0]))
    assert heap <= 1.2 * step * GAMMA.pdf(30)
    assert point == pytest.approx(1000 / len(rows), rel=0.05)


@pytest.mark.parametrize("count", [2, 3, 5, 400])
@pytest.mark.parametrize("sign", [-1, 1])
def test_values_over_hundreds_of_orders_of_magnitude_keep_their_order(count, sign):
    rows = np.sort(sign * 10 ** np.random.default_rng(count).uniform(-200, 100, count))
    transform = transform_of(rows, FINE)
    cells = transform.encode(np.concatenate([[-1e101], rows, [1e101]]))
    assert np.isfinite(cells.log_measure).all() and (np.diff(cells.centre) >= 0).all()
    assert cells.centre[0] < cells.centre[1] < 0 < cells.centre[-2] < cells.centre[-1]
