import numpy as np
import pandas as pd
import pytest
from helpers import error_of, run, table_of
from scipy import stats

from lcic.columns.column import Column
from lcic.tasks.query.histogram import cell_masses


def test_a_grid_of_one_column_is_its_density(gaussian):
    grid = gaussian.grid("x")
    assert list(grid) == ["x", "density", "level", "cdf"] and len(grid) == 200
    assert np.abs(grid.density - stats.norm.pdf(grid.x)).mean() < 0.008
    assert grid.cdf.tolist() == pytest.approx(stats.norm.cdf(grid.x), abs=0.015)
    assert np.abs(grid.x[grid.level <= 0.95]).max() == pytest.approx(1.96, abs=0.12)


def test_a_range_keeps_the_density_and_the_level_of_the_whole(gaussian):
    grid = gaussian.grid("x", points=4, ranges={"x": (1, 2)})
    assert grid.x.tolist() == [1.125, 1.375, 1.625, 1.875]
    assert grid.density.tolist() == pytest.approx(stats.norm.pdf(grid.x), rel=0.12)
    assert grid.level.tolist() == pytest.approx(1 - 2 * stats.norm.sf(grid.x), abs=0.05)


def test_a_grid_of_two_columns_has_elliptical_regions(gaussian):
    grid = gaussian.grid(["x", "y"])
    squares = grid.x**2 + (grid.y - 0.8 * grid.x) ** 2 / 0.36
    assert len(grid) == 3600 and np.abs(grid.level - stats.chi2(2).cdf(squares)).mean() < 0.01


@pytest.mark.parametrize(("name", "points"), [("age", 7), ("age", 500), ("total", 50)])
def test_the_area_is_one_whatever_the_rounding(shop, name, points):
    grid = shop[1].grid(name, points=points)
    assert grid.density.sum() * np.diff(grid[name]).mean() == pytest.approx(1, abs=0.001)


def test_noise_is_smoothed_but_a_heap_and_an_edge_stay():
    rng, edges = np.random.default_rng(0), np.linspace(0, 2, 201)
    values = np.where(rng.random(50_000) < 0.1, 0.505, rng.random(50_000))
    truth = np.where(np.arange(200) < 100, 0.009, 0) + 0.1 * (np.arange(200) == 50)
    masses = cell_masses([values], np.full(50_000, 1 / 50_000), [edges], [Column("x")])
    counted = np.histogram(values, edges)[0] / 50_000
    assert np.abs(masses - truth).sum() < 0.8 * np.abs(counted - truth).sum()
    assert masses[50] == pytest.approx(truth[50], rel=0.03) and masses[101:].sum() < 0.002


def test_the_commands_write_what_python_returns(shop, tmp_path):
    table, model = shop
    model.save(path := tmp_path / "m.npz")
    grid = table_of(run("grid", path, "--columns", "product", "--by", "channel"))
    pd.testing.assert_frame_equal(grid, model.grid("product", by="channel"), check_dtype=False)
    assert grid.groupby("channel").density.sum().tolist() == pytest.approx([1, 1])
    rows = table[:3].to_csv(index=False)
    answers = table_of(
        run("query", path, "m: median(kg)", "--rows", "-", "--keep", "city", stdin=rows)
    )
    assert answers.city.tolist() == table.city[:3].tolist()
    assert answers.m.tolist() == model.query("median(kg)", rows=table[:3]).iloc[:, 0].tolist()
    assert "mean(>>>kilos)" in error_of("query", path, "mean(kilos)", status=2)
