"""Dates keep one clock: what all the rows keep as they were written, samples keep as written."""

import numpy as np
import pandas as pd
import pytest

import lcic

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
ROWS = 250
ZONES = ["UTC", "+05:30", "-08:00", "Europe/Berlin", "America/New_York", "Australia/Adelaide"]
GRIDS = ["MS", "ME", "QS", "D", "W", "h", "min"]
SPELLINGS = [None, "%Y-%m-%d %H:%M:%S%z", "iso"]


def fit(rows, **options):
    return lcic.fit(pd.DataFrame(rows), best=True, components=1, jobs=1, **options)


def written(stamps, spelling):
    if spelling == "iso":
        return stamps.map(pd.Timestamp.isoformat)
    return stamps.strftime(spelling) if spelling else stamps


def instants(cells):
    return pd.to_datetime(cells, utc=True, format="ISO8601")


def clocks(cells):
    """What each cell's own clock shows, whatever its offset."""
    return pd.to_datetime(cells.astype(str).str[:19], format="ISO8601")


def two_dates(seed):
    """A start on some grid of some zone's clock, an end in another zone, and the time between."""
    rng = np.random.default_rng(seed)
    grid, zones = GRIDS[seed % len(GRIDS)], rng.choice(ZONES, 2).tolist()
    first = pd.Timestamp(f"{rng.choice([1998, 2019, 2036])}-01-01 {rng.choice([0, 9, 17])}:00")
    count = {"D": 900, "W": 150, "h": 9000, "min": 500_000}.get(grid, 40)
    local = pd.date_range(first, periods=count, freq=grid)[rng.integers(count, size=ROWS)]
    start = local.tz_localize(zones[0], np.ones(ROWS, bool), nonexistent="shift_forward")
    unit = str(rng.choice(["min", "h", "D"]))
    wait = rng.exponential(25, ROWS).round().astype(int)
    end = (start + pd.to_timedelta(wait, unit)).tz_convert(zones[1])
    rows = {
        name: written(stamps, SPELLINGS[rng.integers(len(SPELLINGS))])
        for name, stamps in (("start", start), ("end", end))
    }
    return pd.DataFrame(rows | ({"wait": wait} if rng.random() < 0.5 else {})), unit


def relations(rows, unit):
    start, end, clock = instants(rows["start"]), instants(rows["end"]), clocks(rows["start"]).dt
    facts = {
        "in order": end >= start,
        "starts a month": clock.is_month_start,
        "ends a month": clock.is_month_end,
        "on a Sunday": clock.weekday == 6,
        **{f"at {hour}:00": (clock.hour == hour) & (clock.minute == 0) for hour in (0, 9, 17)},
    }
    if "wait" in rows:
        facts["adds up"] = end - start == pd.to_timedelta(rows["wait"], unit)
    return facts


@pytest.mark.parametrize("seed", range(14))
def test_what_all_rows_of_two_dates_keep_the_samples_keep(seed):
    rows, unit = two_dates(seed)
    model = fit(rows, rules=["end >= start"] if seed % 2 else None)
    assert pd.isna(model.broken_rules(rows)).all()
    drawn = relations(model.sample(500, seed=1), unit)
    for name, holds in relations(rows, unit).items():
        assert drawn[name].mean() > 0.99 or not holds.all(), name


def test_office_hours_follow_summer_time():
    rng = np.random.default_rng(0)
    minutes = rng.integers(365, size=800) * 1440 + rng.integers(9 * 60, 12 * 60, 800)
    local = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")
    drawn = fit({"at": local.tz_localize("Europe/Berlin")}).sample(1000, seed=1)["at"]
    assert drawn.dt.hour.between(9, 11).mean() > 0.97


@pytest.mark.parametrize(
    "end", ["9999-12-31 23:59:59.9999999", "9999-12-31 23:59:59.997", "2099-12-31 23:59:59.9999999"]
)
def test_the_last_moment_of_a_day_stays_in_it(end):
    days = pd.date_range("2020-01-01", periods=90).strftime("%Y-%m-%d 00:00:00.").to_numpy(str)
    cells = [day.ljust(len(end), "0") for day in days] + [end] * 30
    drawn = fit({"until": cells}).sample(200, seed=1)["until"]
    assert end in set(drawn) and set(drawn) <= set(cells)


def test_short_years_lie_nearest_to_the_full_ones(tmp_path):
    born = pd.date_range("1931-01-01", "1985-01-01", periods=ROWS).normalize()
    cells = np.where(born.day <= 12, born.strftime("%m/%d/%Y"), born.strftime("%m/%d/%y"))
    with pytest.warns(lcic.LcicWarning, match="two digits"):
        fit({"born": cells}).save(tmp_path / "m.npz")
    model, full = lcic.load(tmp_path / "m.npz"), born.strftime("%m/%d/%Y")
    assert pd.to_datetime(model.sample(500, seed=1)["born"]).between(born[0], born[-1]).all()
    scores = [model.logpdf(pd.DataFrame({"born": texts})) for texts in (cells, full)]
    assert np.array_equal(*scores)


@pytest.mark.parametrize(("name", "is_time"), [("Time", True), ("t", True), ("pupil", False)])
def test_six_digits_are_a_time_where_chance_would_not_make_them_one(tmp_path, name, is_time):
    rng = np.random.default_rng(0)
    parts = rng.integers([24, 60 if is_time else 9, 60], size=(ROWS, 3))
    cells = ["{:02}{:02}{:02}".format(*row) for row in parts]
    pd.DataFrame({name: cells, "x": rng.normal(size=ROWS)}).to_csv(tmp_path / "r.csv", index=False)
    model = lcic.fit(tmp_path / "r.csv", best=True, components=1)
    assert (name in model.columns) == is_time
    if is_time:
        assert model.sample(300, seed=1)[name].str.fullmatch(r"([01]\d|2[0-3])([0-5]\d){2}").all()
