"""What the census makes of codes, words, far values and dates, wherever in the file they stand."""

import json

import numpy as np
import pandas as pd
import pytest

import lcic
from lcic.columns.column import Column, Form
from lcic.columns.detection import ColumnCensus, detect, requests_for
from lcic.columns.kinds import kind_of
from lcic.columns.kinds.base import RawCells
from lcic.tables import from_texts, table_of

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
AMOUNTS = [f"{x:.2f}" for x in np.random.default_rng(0).gamma(9, 9, 300)]
CODES = [str(code) for code in np.random.default_rng(0).integers(10**4, 10**5, 40)] * 8
DAYS = pd.date_range("2023-01-01", periods=300)
ISO = list(DAYS.strftime("%Y-%m-%d"))


def written(folder, cells, name="v"):
    path = folder / "rows.csv"
    pd.DataFrame({"x": np.arange(len(cells)) % 7 / 4, name: cells}).to_csv(path, index=False)
    return path


def detected(path, batch):
    """The second column or why it is left out, and the warnings, from merged censuses."""
    with table_of(path) as table:
        requests = requests_for(table, [0, 1], {}, listed=False)
        censuses = {at: ColumnCensus(request) for at, request in requests.items()}
        for at, array in enumerate(next(table.chunks((), [0, 1])).carried):
            for start in range(0, len(array), batch):
                piece, part = array[start : start + batch], ColumnCensus(requests[at])
                part.add(piece, np.ones(len(piece)), lambda: ".")
                censuses[at].merge(part)
        found, said = detect(table, requests, censuses), []
    found.notes.issue(said.append)
    return found.settled[1].column if 1 in found.settled else found.left_out[1], " ".join(said)


def summary(column):
    if isinstance(column, str):
        return column
    codes = sorted(set(column.points.tolist()) - set(column.words.values()))
    what = "labels" if not column.is_numeric else column.form.pattern or column.kind
    return " ".join([what, *column.words, *(f"{code:g}" for code in codes)])


@pytest.mark.parametrize(
    ("name", "cells", "expected", "warning"),
    [
        ("v", [*AMOUNTS, "T", "T"], "number T", "'T'"),
        ("v", [*AMOUNTS, "<0.5", "<0.2"], "number <0.2 <0.5", "'<0.5'"),
        ("v", [*AMOUNTS, *["closed"] * 900], "number closed", "'closed'"),
        ("v", [*AMOUNTS, *["-200"] * 3], "number -200", "missing"),
        ("v", [*AMOUNTS, *["-9", "-8", "9999"] * 20], "number -9 -8 9999", "missing"),
        ("v", [*AMOUNTS, "4000"], "number", ""),
        ("v", [*(f"1{each}" for each in CODES), *["0"] * 90], "number", ""),
        ("v", [*CODES, "01234"], "labels", ""),
        ("v", [*CODES, "N 5804", "136A"], "labels", "'136A'"),
        ("v", ["0", "1"] * 50 + ["2-10", "Over 100"], "labels", "'2-10'"),
        ("v", [f"90000000000000{each}" for each in CODES], "labels", ""),
        ("v", [f"40000000000{each}" for each in CODES], "category", "codes"),
        ("v", [*(f"{each}.1" for each in CODES), *["V45.1", "E885"] * 2], "labels", "'E885'"),
        ("v", list(DAYS.strftime("%Y%m%d.0")), "%Y%m%d.0", ""),
        ("v", ["3", "1", "2", "5", "4"], "number", ""),
        ("zip", CODES, "category", "codes"),
        ("PT08.S4(NO2)", CODES, "number", ""),
        ("lines_of_code", CODES, "number", ""),
        ("v", [str(n) for n in range(500, 600)], "id", ""),
        ("v", list(DAYS.strftime("%Y%m%d")), "%Y%m%d", ""),
        ("v", [*DAYS.strftime("%Y%m%d"), "20231399", "20231398"], "number", ""),
        ("v", [*ISO, "2023-05-05 17:30"], "%Y-%m-%d %H:%M", ""),
        ("v", [*ISO, "9999-12-31"], "%Y-%m-%d 2.53402e+11", "9999-12-31"),
        ("v", [*ISO, "open", "open"], "%Y-%m-%d open", "'open'"),
        ("v", ISO[:60] * 4 + ["soon", "late"] * 40, "labels", "'late'"),
        ("v", [*ISO, *(f"see note {n}" for n in range(99))], "id or free text", "dates"),
        ("v", [f"0{n % 9 + 1}/02/2024" for n in range(40)] + ["02/13/2024"], "%m/%d/%Y", ""),
    ],
)
def test_a_type_holds_wherever_the_telling_rows_stand(tmp_path, name, cells, expected, warning):
    for order, batch in ((1, 10**6), (1, 97), (-1, 97)):
        column, said = detected(written(tmp_path, cells[::order], name), batch)
        assert summary(column) == expected
        assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ([*AMOUNTS, "oops"], "line 302.*'oops' is not a number"),
        ([*AMOUNTS, "T", "T", "oops"], "line 304.*'oops' is not a number"),
        (["1", "2"] * 50 + ["\N{SUPERSCRIPT TWO}"], "line 102"),
        ([*ISO, "2023-02-30"], "line 302.*not a date"),
        (["13/01/2024"] * 9 + ["01/13/2024"], "line 11.*month first"),
        ([f"0{n}/02/2024" for n in range(1, 9)], "line 2.*day or the month first"),
    ],
)
def test_a_stray_cell_is_an_error_with_its_line(tmp_path, cells, fault):
    with pytest.raises(lcic.DataError, match=fault):
        lcic.fit(written(tmp_path, cells), best=True)


def test_a_model_keeps_the_order_that_it_was_given():
    rows = pd.DataFrame({"day": DAYS.strftime("%m.%d.%Y")})
    model = lcic.fit(rows, best=True, components=1, types={"day": "date:mdy"})
    dotted, iso = (model.logpdf(pd.DataFrame({"day": [d]})) for d in ("02.10.2023", "2023-02-10"))
    assert dotted == iso


def test_samples_stay_on_their_grids_and_within_their_types(rng):
    rows = pd.DataFrame(
        {
            "day": DAYS.tz_localize("Europe/Berlin"),
            "single": rng.normal(50, 9, 300).round(2).astype("f4").astype("f8"),
            "small": rng.gamma(1, 30, 300).clip(0, 127).astype("int8"),
        }
    )
    drawn = lcic.fit(rows, best=True, components=1, bounds={"small": (0, 200)}).sample(5000, 0)
    assert (drawn.day.dt.hour == 0).all() and drawn.small.min() >= 0
    assert drawn.single.equals(drawn.single.round(2).astype("f4").astype("f8"))


@pytest.mark.parametrize("zone", ["UTC", "+05:30", "America/New_York"])
def test_the_calendar_is_that_of_the_columns_zone(rng, zone):
    seconds = rng.integers(-(10**9), 2 * 10**9, 500)
    local = pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone)
    column = Column("at", "date", form=Form(f"timestamp[s, tz={zone}]"))
    truth = {
        "weekday": local.dayofweek + 1,
        "time": local.hour * 3600 + local.minute * 60 + local.second,
    }
    for part in column.calendar_parts:
        found = column.calendar(part, np.append(seconds, np.nan))
        expected = truth[part] if part in truth else getattr(local, part)
        np.testing.assert_array_equal(found, [*expected, np.nan])


@pytest.mark.parametrize(
    ("others", "mark", "expected"),
    [
        (["$1,243.56", "$9.10"], ".", ["$2,000.50", "-$3.00"]),
        (["1.243,56 €", "-9,10 €"], ",", ["2.000,50 €", "-3,00 €"]),
        (["12%", "7.25%"], ".", ["2000.5%", "-3%"]),
        (["1,200", "(15)"], ".", ["2,000.5", "(3)"]),
        (["1.50", "22.25"], ".", ["2000.50", "-3.00"]),
    ],
)
def test_a_fill_is_spelled_like_the_cells_around_it(others, mark, expected):
    kind = kind_of(Column("v", form=Form("double")))
    fills = kind.spelled_like(np.array([2000.5, -3]), from_texts(others), mark)
    assert fills.to_pylist() == expected
    assert kind.read(RawCells(fills, mark=lambda: mark)).tolist() == [2000.5, -3]


def test_unused_categories_are_not_stored(tmp_path):
    owners = pd.Categorical(["shop", "web"] * 9, ["shop", "web", "Person A"])
    lcic.fit(pd.DataFrame({"owner": owners}), best=True).save(tmp_path / "m.json")
    assert "Person" not in (tmp_path / "m.json").read_text()


@pytest.mark.parametrize(
    ("column", "damage"),
    [
        (0, {"points": [2, 1]}),
        (0, {"words": ["T"], "stand_ins": [-5]}),
        (0, {"words": ["T"]}),
        (0, {"form": {"single": 3}}),
        (0, {"form": {"type": "date32[day]"}}),
        (1, {"form": {"order": "ymd"}}),
        (1, {"form": {"local": 1}}),
        (1, {"form": {"type": "timestamp[s, tz=Europe/Berln]"}}),
    ],
)
def test_a_damaged_column_is_refused(tmp_path, rng, column, damage):
    rows = pd.DataFrame({"x": rng.normal(size=40), "day": DAYS[:40]})
    lcic.fit(rows, best=True, components=1).save(path := tmp_path / "m.json")
    document = json.loads(path.read_text())
    entry = document["types"][column]
    entry |= damage | {"form": entry["form"] | damage.get("form", {})}
    path.write_text(json.dumps(document))
    with pytest.raises(lcic.ModelError):
        lcic.load(path)


def test_warnings_come_as_one_in_pythons_words_and_point_at_the_caller(tmp_path):
    stem = "Which of these do you serve at dinner? " * 4
    rows = pd.DataFrame({stem + dish: ["yes", "NA", "no"] * 9 for dish in ("Corn", "Kale")})
    rows.assign(x=np.arange(27) % 5).to_csv(tmp_path / "rows.csv", index=False)
    with pytest.warns(lcic.LcicWarning) as caught:
        lcic.fit(tmp_path / "rows.csv", best=True, components=1)
    (warning,) = caught
    assert warning.filename == __file__
    assert all(word in str(warning.message) for word in ("Corn'", "Kale'", "na_values='NA'"))
    with pytest.raises(lcic.DataError, match=r"^columns: X has no column '--z'"):
        lcic.fit(rows, best=True, columns="--z")
