"""The grids of numbers and dates: those that are there are found, and no others."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import lcic
from lcic.columns.formats.calendar import from_local, to_local
from lcic.columns.grid_search import find_rounding

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


def rounding_of(values):
    distinct, counts = np.unique(values, return_counts=True)
    return find_rounding(distinct, counts.astype(float))


def sampled(**columns):
    model = lcic.fit(pd.DataFrame(columns), best=True, components=1, jobs=1)
    return model.sample(2000, seed=1)


@pytest.mark.parametrize(
    ("step", "origin", "decimals"),
    [
        *((1 / 60, 0, decimals) for decimals in (2, 3, 6)),
        *((1 / 3, 0, 1), (1 / 3, 0, 2), (1 / 16, 0, 3), (1 / 12, 0, 2), (1 / 365, 0, 4)),
        *((0.3048, 0, 2), (2.54, 0, 0), (0.45359237, 0, 1), (5 / 9, -160 / 9, 1), (1.609344, 0, 3)),
    ],
)
def test_a_grid_that_was_cut_to_few_decimals_is_found(step, origin, decimals):
    for seed in range(5):
        counts = np.random.default_rng(seed).normal(300, 40, 300).round()
        values = (counts * step + origin).round(decimals)
        rounding = rounding_of(values)
        assert rounding.step == pytest.approx(step, rel=1e-3)
        ties = np.isclose((counts * step + origin) * 10**decimals % 1, 0.5)
        assert (rounding.snap(values) == values)[~ties].all()


def test_a_few_sixtieths_may_be_cut_off_where_the_rest_are_rounded():
    minutes = np.random.default_rng(0).integers(96, 306, 272) / 60
    minutes[:20] = np.floor(minutes[:20] * 1000 + 1e-6) / 1000
    assert rounding_of(minutes.round(3)).step == 1 / 60


def test_chance_makes_no_such_grid():
    rng = np.random.default_rng(0)
    for _ in range(600):
        rows, decimals = int(10 ** rng.uniform(1, 2.7)), int(rng.integers(0, 5))
        values = (rng.lognormal(0, 1, rows) * 10 ** rng.uniform(-1, 3)).round(decimals)
        assert rounding_of(values).places is None
    prices = rng.integers(1, 200, 500) - rng.choice([0.01, 0], 500, p=[0.9, 0.1])
    assert rounding_of(prices.round(2)).step == 0.01


@pytest.mark.parametrize(
    "written", [lambda k: k / 60, lambda k: k // 60 + k % 60 / 60, lambda k: k * 0.3048]
)
def test_samples_on_a_computed_grid_never_pass_the_real_ends(written):
    values = written(np.random.default_rng(0).integers(1360, 1402, 300))
    drawn = sampled(x=values)["x"]
    assert (drawn.min(), drawn.max()) == (values.min(), values.max())
    assert drawn.nunique() == len(set(values))


def test_a_few_amounts_with_more_decimals_do_not_lengthen_the_rest():
    rng = np.random.default_rng(0)
    paid = rng.lognormal(4, 1, 600).round(2) * rng.choice([1, 0.83], 600, p=[0.9, 0.1])
    drawn = sampled(paid=paid.round(4))["paid"]
    assert (drawn == drawn.round(2)).mean() > 0.9


@pytest.mark.parametrize(("middle", "decimals"), [(2_459_000.5, 6), (2_459_000.5, 15), (1.7e9, 15)])
def test_a_narrow_spread_far_from_zero_is_kept(middle, decimals):
    noise = np.random.default_rng(0).normal(size=(2, 400))
    drawn = sampled(x=(middle + 0.001 * noise[0]).round(decimals), y=noise.sum(axis=0))
    assert drawn["x"].std() == pytest.approx(0.001, rel=0.2)
    assert drawn["x"].corr(drawn["y"]) == pytest.approx(0.7, abs=0.1)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe"])
def test_wall_clocks_agree_with_python_also_after_2037(zone):
    seconds = np.random.default_rng(0).integers(0, 3e9 // 1800, 4000) * 1800.0
    stamps = pd.to_datetime(seconds, unit="s", utc=True).to_pydatetime()
    offsets = [stamp.astimezone(ZoneInfo(zone)).utcoffset().total_seconds() for stamp in stamps]
    local = to_local(seconds, zone)
    assert np.array_equal(local - seconds, offsets)
    assert np.array_equal(to_local(from_local(local, zone), zone), local)
    assert (from_local(local, zone) <= seconds).all()
