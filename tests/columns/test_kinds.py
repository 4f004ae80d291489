"""What each kind of column becomes, and that its samples are cells that it could hold."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lcic
from lcic.columns import dates
from lcic.columns.rounding import Rounding, find_rounding

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")


@pytest.mark.parametrize(
    ("values", "rounding"),
    [
        (np.arange(20.0) ** 2, Rounding(1)),
        (np.arange(3, 200, 5) / 100, Rounding(0.05, 0.03)),
        (np.float32(np.arange(30) ** 2 / 10).astype(float), Rounding(0.1)),
        (np.array([float(f"{x:.2g}") for x in np.geomspace(1, 1e4, 50)]), Rounding(0.1, digits=2)),
        (np.sqrt(np.arange(2.0, 40)), Rounding()),
    ],
)
def test_the_grid_of_a_column_is_found(values, rounding):
    assert find_rounding(values, np.ones(len(values))) == rounding


@given(
    st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%d/%m/%Y %H:%M",
            "%Y-%m-%dT%H:%M:%S.%fZ",
            "%b %d, %Y",
            "%d.%m.%y",
            "%d %B %Y %I:%M %p",
        ]
    ),
)
def test_dates_are_read_as_strptime_reads_them_and_written_back(moment, pattern):
    assume(moment.month != 5)  # May has no short form to tell by
    text = moment.strftime(pattern)
    found = dates.parse(text, "dmy")
    truth = datetime.datetime.strptime(text, pattern).replace(tzinfo=datetime.UTC).timestamp()
    assert found.seconds == pytest.approx(truth, abs=1e-6, rel=0)
    assert dates.spell(np.array([found.seconds]), found.pattern) == [text]


MAKERS = {
    "smooth": lambda rng, n: rng.normal(size=n),
    "huge": lambda rng, n: np.exp(rng.normal(0, 20, n)),
    "counts": lambda rng, n: rng.poisson(30, n),
    "cents": lambda rng, n: rng.gamma(2, 9, n).round(2) * (rng.random(n) < 0.6),
    "nearly constant": lambda rng, n: np.where(np.arange(n) < 2, rng.normal(size=n), 5.0),
    "constant": lambda rng, n: np.full(n, 3),
    "few": lambda rng, n: rng.choice([0.5, 2, 7], n),
    "truth": lambda rng, n: rng.random(n) < 0.2,
    "text": lambda rng, n: rng.choice(["NA", "=1+1", 'a "b"\nc', "007"], n),
    "ordered": lambda rng, n: pd.Categorical(
        rng.choice(["lo", "hi"], n), ["lo", "mid", "hi"], True
    ),
    "days": lambda rng, n: (
        pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(400, size=n), "D")
    ),
    "zoned": lambda rng, n: pd.to_datetime(
        rng.integers(10**9, size=n), unit="s", utc=True
    ).tz_convert("Asia/Tokyo"),
    "lengths": lambda rng, n: pd.to_timedelta(rng.integers(9000, size=n), "s"),
}


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from(list(MAKERS)), min_size=1, max_size=5, unique=True),
    st.sampled_from([4, 10, 40, 120]),
    st.sampled_from([0, 0.3]),
    st.integers(0, 99),
)
def test_any_table_gives_cells_that_its_columns_could_hold(tmp_path_factory, names, n, gaps, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({name: MAKERS[name](rng, n) for name in names})
    table = table.convert_dtypes(convert_floating=False).mask(
        (rng.random(table.shape) < gaps) & (np.arange(n) > 1)[:, None]
    )
    model = lcic.fit(table, best=True, columns=names)
    drawn = model.sample(300, seed=0)
    assert (
        drawn.dtypes.equals(table.dtypes) and not (drawn.isna().any() & table.notna().all()).any()
    )
    for answer in (drawn, model.impute(table)):
        for name, cells in answer.items():
            cells, real = cells.dropna(), table[name].dropna()
            if name in ("text", "truth", "ordered", "constant"):
                assert cells.isin(real).all()
            else:
                assert cells.between(real.min(), real.max()).all()
    assert "cents" not in names or drawn.cents.equals(drawn.cents.round(2))
    assert "days" not in names or drawn.days.equals(drawn.days.dt.normalize())
    model.save(path := tmp_path_factory.getbasetemp() / "any.json")
    scores = model.logpdf(table)
    np.testing.assert_array_equal(lcic.load(path).logpdf(table), scores)
    assert (np.isfinite(scores) == table.notna().any(axis=1)).all()


def test_samples_obey_relations_and_keep_their_gaps_company(shop):
    table, model = shop
    drawn = model.sample(10_000, seed=0)
    np.testing.assert_allclose(
        drawn.total, drawn["items"] * drawn.price + drawn.shipping, atol=0.006
    )
    assert drawn.region.equals(drawn.city.map(table.groupby("city").region.first()))
    gaps = [each.age.isna().groupby(each.channel).mean() for each in (drawn, table)]
    np.testing.assert_allclose(*gaps, atol=0.05)
    assert model.sample(500, complete=True).notna().all(axis=None)


def test_types_and_bounds_are_obeyed():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"zip": rng.integers(40, size=300) * 1001 % 977, "stars": rng.choice([1, 2, 9], 300)}
    )
    model = lcic.fit(
        table, best=True, types={"zip": "category", "stars": "number"}, bounds={"stars": (2, 20)}
    )
    drawn = model.sample(2000, seed=0)
    assert drawn.zip.isin(table.zip).all() and drawn.stars.between(2, 20).all()
    assert [each.kind for each in model.joint.schema.columns] == ["category", "number"]


def test_ids_are_never_stored(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "name": [f"secret{n}" for n in range(60)],
            "user_id": rng.permutation(60) * 7,
            "x": rng.random(60),
            "void": None,
        }
    )
    with pytest.warns(lcic.LcicWarning, match="'void' .empty.; 'user_id' .id.; 'name' .id or"):
        lcic.fit(table, best=True).save(tmp_path / "m.json")
    assert "secret" not in (tmp_path / "m.json").read_text()
