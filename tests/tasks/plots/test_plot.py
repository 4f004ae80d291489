import numpy as np
import pandas as pd
import pytest
from helpers import OBLIQUE, groups
from scipy import ndimage, spatial, stats

import lcic
from lcic.tasks.plots.plain import MASSES
from lcic.tasks.plots.plane import density_on_plane
from lcic.tasks.plots.style import resampled


def test_the_density_on_a_plane_is_the_integral_over_the_other_column():
    model = lcic.fit(OBLIQUE.sample(2000, 0))
    surface = density_on_plane(model.components[0], np.eye(3)[:2])
    third = np.linspace(-10, 10, 20_001)
    for at in [(320, 320), (333, 308), (300, 327), (358, 320)]:
        line = np.column_stack(np.broadcast_arrays(surface.x[at], surface.y[at], third))
        expected = model.pdf(line).sum() * (third[1] - third[0])
        assert surface.density[at] == pytest.approx(expected, abs=0.02 * surface.density.max())


@pytest.mark.parametrize("count", [0, 300])
def test_the_figure_has_contours_and_two_panels_an_axis(count):
    rows = groups(300)[0]
    model = lcic.fit(pd.DataFrame(rows, columns=["mass", "length"]), components=3)
    contours, *panels = model.plot(rows if count else None).axes
    assert (contours.get_xlabel(), contours.get_ylabel()) == ("mass", "length")
    assert len(panels) == 3 * 2 * 2
    assert all(bool(upper.patches) == bool(count) for upper in panels[::2])


def test_a_far_outlier_does_not_set_the_view():
    rows = groups(300)[0]
    contours = lcic.fit(rows, components=3).plot(np.vstack([rows, [-9999, 0]])).axes[0]
    low, high = contours.get_xlim()
    assert -40 < low < rows[:, 0].min() and high > rows[:, 0].max()


@pytest.mark.parametrize("pair", [[0, 1], [1, 2], [0, 3]])
def test_contours_are_convex_beside_sharp_edges(pair):
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.random(3000), *rng.exponential(size=(2, 3000)), rng.random(3000)])
    model = lcic.fit(rows, unmixing="none", prior=0)
    surface = density_on_plane(model.components[0], np.eye(4)[pair])
    for level in surface.levels(MASSES):
        inside = surface.density >= 0.999 * level
        assert ndimage.label(inside)[1] == 1
        assert spatial.ConvexHull(np.argwhere(inside)).volume < 1.02 * inside.sum()


def test_one_column_is_a_curve_of_unit_area_over_its_histogram():
    rows = pd.DataFrame({"x": np.random.default_rng(0).normal(size=5000)})
    (axes,) = lcic.fit(rows).plot(rows, columns="x").axes
    x, y = axes.lines[0].get_data()
    assert y == pytest.approx(stats.norm.pdf(x), abs=0.03) and len(axes.patches) == 1
    ends = [region.get_paths()[0].get_extents().intervalx for region in axes.collections]
    assert np.ravel(ends) == pytest.approx([-1.96, 1.96, -0.67, 0.67], abs=0.12)


def test_the_contours_of_two_columns_hold_their_shares():
    rows = np.random.default_rng(0).normal(size=(5000, 3)) @ [[1, 0.6, 0], [0, 0.8, 0], [0, 0, 1]]
    (axes,) = lcic.fit(rows).plot(columns=["x1", "x2"]).axes
    contours = [each.get_paths()[0] for each in axes.collections if not getattr(each, "filled", 1)]
    shares = [contour.contains_points(rows[:, :2]).mean() for contour in contours]
    assert shares == pytest.approx([0.95, 0.8, 0.5], abs=0.03)


def test_a_category_gives_curves_by_label_and_more_columns_a_corner(shop):
    table, model = shop
    figure = model.plot(table, columns=["age", "channel"], given="region = north")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["app", "web"]
    corner = model.plot(table, columns=["placed", "kg", "product"])
    assert [axes.get_xlabel() for axes in corner.axes] == ["", "", "placed", "", "kg", "product"]


def test_the_figure_of_a_whole_table_has_a_pair_and_a_panel_for_each_column(shop):
    pair, *panels = shop[1].plot(shop[0]).axes
    assert {pair.get_xlabel(), pair.get_ylabel()} < set(shop[0])
    assert [axes.get_title().split("\n")[0] for axes in panels] == list(shop[0])


def test_weighted_rows_are_drawn_in_proportion_to_their_weights():
    rows = np.arange(1000.0)[:, None]
    drawn = resampled(rows, np.select([rows[:, 0] < 100, rows[:, 0] < 400], [np.nan, 6], 1))
    assert drawn.min() >= 100 and (drawn < 400).mean() == pytest.approx(0.75, abs=0.002)


def test_a_table_of_labels_alone_has_an_overview():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.choice(["a", "b", "c"], 60) for name in ("first", "second")})
    pair = lcic.fit(table, best=True, components=1).plot(table).axes[0]
    assert {pair.get_xlabel(), pair.get_ylabel()} == {"first", "second"}
    assert [len(dots.get_offsets()) for dots in pair.collections] == [60, 9]
