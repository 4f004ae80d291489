"""Values that a double cannot hold, and pandas' own types, come back as they went in."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lcic

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
STAMPS = pd.to_datetime([1_700_000_000_123_456_789, 1_701_000_000_987_654_321])
DAYS = pd.date_range("2024-03-20", periods=20)
SINGLES = (np.arange(20) / 10).astype(np.float32).astype(float)
VALUES = {
    "nanoseconds": STAMPS.tz_localize("UTC"),
    "nanoseconds as text": STAMPS.astype(str),
    "short durations": pd.to_timedelta(np.arange(50, 70), "ns"),
    "long durations": pd.to_timedelta([82_593_322_217_039_931, 81_324_409_536_419_237], "ns"),
    "long decimals": pd.Index([Decimal("0.478790564675813431"), Decimal("7.000000000000000001")]),
    "decimals that are one double": pd.Index([Decimal(f"1.00000000000000000{k}") for k in (1, 2)]),
    "singles that are off": pd.Index(np.where(SINGLES > 1.5, np.nextafter(SINGLES, 9), SINGLES)),
    "bands": pd.cut([-2, 0, 2], [-np.inf, -0.5, 0.25, np.inf], right=False),
    "bands of dates": pd.cut(DAYS, 3),
    "intervals": pd.interval_range(0.0, 2.0, freq=0.5),
    "categories of zoned days": pd.Categorical(DAYS[::4].tz_localize("Europe/Berlin")),
    "ends of months": pd.period_range("2020-01", periods=20, freq="M").end_time,
    **{f"periods of {f}": pd.period_range("2020", periods=20, freq=f) for f in ("W", "Q-MAR", "Y")},
}


@pytest.mark.parametrize("kind", VALUES)
def test_samples_and_fills_are_real_values_in_their_dtype(kind, tmp_path):
    rng, values = np.random.default_rng(0), VALUES[kind]
    rows = pd.DataFrame({"v": values[rng.integers(len(values), size=200)], "x": rng.random(200)})
    lcic.fit(rows, best=True, components=1, jobs=1).save(tmp_path / "m.npz")
    model, gappy = lcic.load(tmp_path / "m.npz"), rows.assign(v=rows["v"].mask(rows.index < 5))
    for cells in (model.sample(200, seed=1)["v"], model.impute(gappy)["v"]):
        assert cells.dtype == rows["v"].dtype and set(cells) <= set(values)


def test_true_and_false_may_come_back_as_one_and_zero(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"member": (member := rng.random(200) < 0.3), "x": member + rng.random(200)}
    )
    model = lcic.fit(rows, best=True, components=1, jobs=1)
    for dtype in (int, float, "Int8"):
        exported = rows.astype({"member": dtype})
        assert np.array_equal(model.logpdf(exported), model.logpdf(rows))
    gappy = exported.assign(member=exported["member"].mask(rows.index < 9))
    pd.testing.assert_frame_equal(model.impute(gappy), exported)


def test_the_imputer_takes_arrow_tables_and_arrays_of_dates():
    from lcic.sklearn import LCICImputer

    table = pa.table({"a": np.arange(40) ** 0.5, "b": [None, *np.sin(np.arange(39))]})
    assert list(LCICImputer().fit_transform(table)) == ["a", "b"]
    days = np.append(np.datetime64("NaT", "us"), DAYS.to_numpy().repeat(3))[:, None]
    assert LCICImputer().fit_transform(days)[0, 0] in DAYS
