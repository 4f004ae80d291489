"""What each kind of column becomes, and that its samples are cells that it could hold."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lcic
from lcic.columns.formats import dates
from lcic.columns.formats.date_parsing import parse_dates
from lcic.columns.grid_search import find_rounding
from lcic.columns.rounding import Rounding
from lcic.tables import from_texts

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
    found = parse_dates(from_texts([text]))
    truth = datetime.datetime.strptime(text, pattern).replace(tzinfo=datetime.UTC).timestamp()
    assert found.seconds("dmy")[0] == pytest.approx(truth, abs=1e-6, rel=0)
    assert dates.spell(found.seconds("dmy"), found.patterns[0][0]) == [text]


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


def fitted(text, tmp_path, **options):
    (tmp_path / "in.csv").write_text(text)
    return lcic.fit(tmp_path / "in.csv", best=True, **options)


@pytest.mark.parametrize(
    ("labels", "types"),
    [
        (["1234567890123456781", "1234567890123456782"], {}),
        (["3.1", "3.10", "3.9"], {"v": "category"}),
        (["1 day", "7 days", "30 days"], {}),
        (["1.2.10", "1.3.11", "2.1.12", "1.0.0"], {}),
    ],
)
def test_labels_that_look_like_numbers_or_dates_come_back_as_they_were(labels, types, tmp_path):
    model = fitted("k,v\n" + "".join(f"a,{each}\n" for each in labels * 6), tmp_path, types=types)
    assert set(model.sample(200, seed=0).v) == set(labels)


def test_a_lone_column_of_two_word_labels_is_one_column(tmp_path):
    assert fitted("home city\n" + "New York\nLos Angeles\n" * 5, tmp_path).columns == ("home city",)


def test_a_value_near_a_seen_one_is_new_but_its_float32_is_not():
    model = lcic.fit(pd.DataFrame({"k": [0, 0.1, 2, 99_999_999] * 5}), best=True)
    scores = model.logpdf(pd.DataFrame({"k": [0.1, float(np.float32(0.1)), 9, 1e8]}))
    assert scores[0] == scores[1] and (scores[2:] < scores[0] - 5).all()


@pytest.mark.parametrize("step", ["MS", "ME", "QS"])
def test_monthly_dates_stay_on_the_calendar(step):
    months = pd.date_range("2010-01-01", periods=60, freq=step)
    model = lcic.fit(pd.DataFrame({"m": months.repeat(2), "x": np.arange(120) % 7}), best=True)
    assert set(model.sample(3000, seed=0).m) == set(months)
    assert set(model.sample(300, seed=0, given={"m": (months[3], months[5])}).m) == set(months[3:6])


def test_a_condition_is_read_in_the_columns_spelling_and_zone(tmp_path):
    lines = (f"{day}/2/2024,{day % 24}:30,2024-03-{day:02}T12:00+09:00" for day in range(1, 29))
    model = fitted("d,t,z\n" + "\n".join(lines), tmp_path)
    for asked, expected in [
        ({"d": "13/2/2024"}, "2024-02-13"),
        ({"t": "10:00:10:45"}, "0 days 10:"),
        ({"z": "2024-03-15 12:00"}, "2024-03-15 12:00:00+09:00"),
    ]:
        drawn = model.sample(1, seed=0, given=asked)[next(iter(asked))][0]
        assert str(drawn).startswith(expected)


def test_categorical_columns_keep_their_categories():
    x = np.random.default_rng(0).normal(size=90)
    table = pd.DataFrame(
        {"x": x, "bin": pd.cut(x, 3), "spaced": pd.Categorical(np.where(x > 0, " a", "b "))}
    )
    model, holed = lcic.fit(table, best=True), table.copy()
    holed.iloc[:5, 1:] = np.nan
    filled = model.impute(holed)
    assert filled.dtypes.equals(table.dtypes) and (filled == table).mean(axis=None) > 0.99
    assert set(model.sample(200, seed=0).bin) == set(table.bin)
    assert model.impute(table[["x", "bin"]], predict="spaced").spaced.dtype == "category"


@pytest.mark.parametrize(
    ("rounding", "given", "read"),
    [
        (Rounding(0.1), [3.0999999, 3.1004, np.inf, np.nan], [3.1, 3.1004, np.inf, np.nan]),
        (Rounding(1000.0), [50_000_005, 49_999.999], [50_000_005, 50_000]),
        (Rounding(1 / 3), [0.333, 0.3], [1 / 3, 0.3]),
    ],
)
def test_only_a_floats_error_is_taken_out_of_a_cell(rounding, given, read):
    np.testing.assert_array_equal(rounding.denoised(np.array(given)), read)
