"""Columns that were left out come back invented, and those that name people count as such."""

import json
import sqlite3
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lcic
from lcic.columns.detection import ColumnCensus
from lcic.columns.formats.texts import GapWords
from lcic.columns.kinds.base import ColumnRequest
from lcic.tables import Kind
from lcic.tasks.share.fresh_ids import FreshIds

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
TEXTS = ["name", "first_name", "street", "note", "tag"]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    """The rows, and the path of their model."""
    rng, n = np.random.default_rng(0), 400

    def words(most=4):
        syllables = (rng.choice(["zo", "qua", "xi", "vru", "kel"], most) for _ in range(n))
        return pd.Series(["".join(parts).title() for parts in syllables])

    rows = pd.DataFrame(
        {
            "name": words() + " " + words(),
            "row_id": rng.permutation(9000)[:n] + 1000,
            "pay": rng.gamma(9, 300, n).round(2),
            "first_name": words(3),
            "client": [f"K-{k:05}" if k % 4 else None for k in rng.integers(40, size=n) * 211],
            "street": [f"{k + 1} " for k in range(n)] + words() + " Road",
            "note": (words() + " " + words().str.lower() * 2 + " ok").mask(rng.random(n) < 0.4),
            "tag": words(1) + words(1),
            "born": pd.Timestamp("1960-01-01") + pd.to_timedelta(rng.integers(9000, size=n), "D"),
            "height": rng.normal(1.7, 0.1, n).astype(np.float32),
            "member": rng.random(n) < 0.5,
        }
    )
    excluded = ["first_name", "tag", "born", "height", "member"]
    model = lcic.fit(rows, best=True, components=1, types={"client": "id"}, exclude=excluded)
    model.save(path := tmp_path_factory.mktemp("people") / "model.json")
    return rows, path


def test_stand_ins_load_into_the_original_schema(people):
    rows, path = people
    drawn = lcic.load(path).sample(5000, seed=1, stand_ins=True)
    assert drawn.dtypes.astype(str).to_dict() == rows.dtypes.astype(str).to_dict()
    assert list(drawn) == list(rows)
    columns = [name + " NOT NULL" * bool(rows[name].notna().all()) for name in rows]
    with sqlite3.connect(":memory:") as database:
        database.execute(
            f"CREATE TABLE t ({', '.join(columns)}, PRIMARY KEY (name), UNIQUE (street))"
        )
        drawn.to_sql("t", database, if_exists="append", index=False)
    for name in TEXTS:
        assert drawn[name].str.len().max() <= rows[name].str.len().max()
    assert drawn["name"].str.fullmatch(r"[A-Z]\w+ [A-Z]\w+").all()
    assert drawn["street"].str.fullmatch(r"\d+ \w+ \w+").all()


def test_gaps_and_repeats_are_about_as_common(people, run):
    rows, path = people
    drawn = run("sample", path, "-n", 4000, "--seed", 1, "--stand-ins").replace("", None)
    for name in ("client", "note"):
        assert drawn[name].isna().mean() == pytest.approx(rows[name].isna().mean(), abs=0.03)
        repeats = [table[name].dropna().duplicated().mean() for table in (drawn, rows)]
        assert repeats[0] == pytest.approx(repeats[1], abs=0.03)
    assert lcic.load(path).sample(50, 1, complete=True, stand_ins=True).notna().all(axis=None)


def test_no_real_text_is_stored(people):
    rows, path = people
    saved = path.read_text()
    assert not any(cell in saved for name in [*TEXTS, "client"] for cell in rows[name].dropna())


def test_a_seed_gives_the_same_stand_ins_in_blocks_of_any_size(people):
    model = lcic.load(people[1])
    whole, parts = (FreshIds(model, 3, 100, stand_ins=True) for _ in range(2))
    blocks = [parts.arrays(size) for size in (1, 0, 60, 39)]
    for at, array in enumerate(whole.arrays(100)):
        assert array.to_pylist() == [cell for block in blocks for cell in block[at].to_pylist()]


def test_without_faker_the_error_names_the_extra(people, monkeypatch):
    monkeypatch.setitem(sys.modules, "faker", None)
    with pytest.raises(ImportError, match=r"lcic\[stand-ins\]"):
        lcic.load(people[1]).sample(1, stand_ins=True)


@pytest.mark.parametrize(
    "damage", [{"gaps": 2}, {"longest": "9"}, {"stored": "x"}, {"place": 99}, {"name": "client"}]
)
def test_a_damaged_stand_in_is_refused(people, tmp_path, damage):
    document = json.loads(people[1].read_text())
    document["fit"]["stand_ins"][0] |= damage
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(lcic.ModelError):
        lcic.load(tmp_path / "m.json").sample(1, stand_ins=True)


def visits(name, spelling):
    """The first of 100 people has many rows, and is alone in a town."""
    rng = np.random.default_rng(0)
    person = np.append(rng.integers(100, size=500), [0] * 40)
    town = np.array(["Zzyzx", *rng.choice(["A", "B"], 99)])[person]
    return pd.DataFrame(
        {name: map(spelling.format, person), "town": town, "x": rng.normal(size=540)}
    )


@pytest.mark.parametrize(
    ("name", "spelling", "options"),
    [
        ("who", "C7{:03}", {"exclude": ["who"]}),
        ("patient", "{}", {"columns": ["town", "x"]}),
        ("contact", "p{}@mail.org", {"columns": ["town", "x"]}),
        ("k", "{}", {"exclude": ["k"], "types": {"k": "id"}}),
    ],
)
def test_min_count_counts_by_an_id_that_is_not_fitted(name, spelling, options):
    model = lcic.fit(visits(name, spelling), best=True, components=1, min_count=10, **options)
    assert "Zzyzx" not in model.typed_columns[0].labels


def test_min_count_names_an_excluded_column_that_may_be_an_id():
    with pytest.warns(lcic.LcicWarning, match="does not count by 'k'"):
        lcic.fit(visits("k", "{}"), best=True, components=1, min_count=10, exclude=["k"])


def test_a_min_count_model_reads_the_words_that_it_hid():
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-01", periods=200).strftime("%Y-%m-%d").to_numpy(object)
    rain = rng.gamma(2, 2, 200).round(1).astype(str).astype(object)
    rain[:3], days[3:6] = "closed", "never"
    rows = pd.DataFrame({"rain": rain, "day": days, "x": rng.normal(size=200)})
    model = lcic.fit(rows, best=True, components=1, min_count=10)
    with pytest.warns(lcic.LcicWarning, match="hid some"):
        assert np.isfinite(model.logpdf(rows)).all()


@pytest.mark.parametrize("copies", [1, 2])
def test_repeats_are_counted_among_more_ids_than_a_category_holds(copies):
    texts = [f"a long prefix, {k}, and a long suffix" for k in range(60_000)] * copies
    request = ColumnRequest("note", pa.string(), Kind.TEXT, "text", GapWords(), asked="id")
    first, second = ColumnCensus(request), ColumnCensus(request)
    for census, part in ((first, texts[:45_000]), (second, texts[45_000:])):
        census.add(pa.array(part), np.ones(len(part)), str)
    first.merge(second)
    assert first.stand_in().contents.repeats == 1 - 1 / copies
