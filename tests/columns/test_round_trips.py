"""Whatever a column's type or spelling, a model keeps its values and reads what it writes."""

import itertools
import json
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import lcic

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
ROWS = 120


# Each maker turns whole numbers from 0 to 99 into cells.
def arrow(type_, cell=int):
    return lambda ks: pa.array([cell(int(k)) for k in ks], type_)


def moments(ks, step="25h"):
    return pd.Timestamp("2023-01-13") + pd.Index(ks) * pd.Timedelta(step)


def dated(pattern, step="17D"):
    return lambda ks: moments(ks, step).strftime(pattern)


def spelled(cell):
    return lambda ks: [cell(int(k)) for k in ks]


ARROW = {
    **{name: arrow(name) for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")},
    "int64": arrow("int64", lambda k: -(2**62) - k // 4),
    "uint64": arrow("uint64", lambda k: 2**63 + k // 4),
    "float16": lambda ks: pa.array((ks / 10).astype("f2")),
    "float32": arrow("float32", lambda k: k / 10),
    "float64": arrow("float64", lambda k: k**0.5),
    "decimal": arrow(pa.decimal128(38, 18), lambda k: Decimal(k) / 100),
    "long decimal": arrow(pa.decimal128(38, 0), lambda k: Decimal(10**25 + k // 4)),
    "decimal256": arrow(pa.decimal256(50, 2), lambda k: Decimal(k) / 4),
    "bool": arrow("bool", lambda k: k % 2 == 0),
    **{
        str(type_): arrow(type_, lambda k: f"é{k % 9}")
        for type_ in (pa.string(), pa.large_string(), pa.string_view(), pa.binary())
    },
    "bytes": arrow(pa.binary(2), lambda k: bytes([255, k % 9])),
    "uuid": arrow(pa.uuid(), lambda k: uuid.UUID(int=k % 9).bytes),
    "dictionary": lambda ks: pa.array([f"d{k % 9}" for k in ks]).dictionary_encode(),
    "date32": arrow("date32", lambda k: 19_000 + k),
    "date64": arrow("date64", lambda k: (19_000 + k) * 86_400_000),
    "time32": arrow("time32[ms]", lambda k: k * 600_001),
    "time64": arrow("time64[us]", lambda k: k * 600_000_001),
    "timestamp": arrow("timestamp[ns]", lambda k: 17 * 10**17 + k * 1_001_000_000),
    "zoned": arrow(pa.timestamp("ms", "Asia/Kolkata"), lambda k: 17 * 10**11 + k * 3_600_000),
    **{unit: arrow(f"duration[{unit}]", lambda k: (k - 9) * 7000) for unit in ("s", "ms", "ns")},
    "digits of a date": lambda ks: pa.array(dated("%Y%m%d")(ks).astype(int)),
}
PANDAS = {
    **{
        name: lambda ks, name=name: pd.array(ks, name)
        for name in ("Int8", "UInt64", "int32[pyarrow]")
    },
    "Float32": lambda ks: pd.array(ks / 10, "Float32"),
    "boolean": lambda ks: pd.array(ks % 2 == 0, "boolean"),
    "string": lambda ks: pd.array([f"s{k % 9}" for k in ks], "string"),
    "numbers as text": lambda ks: pd.array([f"{k / 10:.2f}" for k in ks], "str"),
    "times as text": lambda ks: pd.array(dated("%H:%M", "7min")(ks), "str"),
    "objects": lambda ks: pd.Series([k / 4 if k % 7 else "T" for k in ks], dtype=object),
    "date objects": lambda ks: moments(ks).date,
    "midnights": lambda ks: moments(ks, "3D").tz_localize("Europe/Berlin"),
    "timedelta": lambda ks: pd.to_timedelta(ks * 90, "s"),
    **{step: lambda ks, step=step: moments(ks // 4, "40D").to_period(step) for step in "DWMQY"},
    "ordered": lambda ks: pd.Categorical.from_codes(ks % 3, ["lo", "mid", "hi"], ordered=True),
    "categorical numbers": lambda ks: pd.Categorical(ks // 4 / 2),
    "categorical truths": lambda ks: pd.Categorical(ks % 2 == 0),
    "categorical days": lambda ks: pd.Categorical(moments(ks // 4)),
    "categorical lengths": lambda ks: pd.Categorical(pd.to_timedelta(ks // 4, "D")),
}
TEXT = {
    "padded": spelled(lambda k: f"{k / 10:.2f}"),
    "dollars": spelled(lambda k: f"${k * 37.25:,.2f}"),
    "debts": spelled(lambda k: f"({k * 50 + 1:,.2f})" if k % 3 else f"{k * 50:,.2f}"),
    "percent": spelled(lambda k: f"{k / 2}%"),
    "euros": spelled(lambda k: f"{k * 37.25:_.2f} €".replace(".", ",").replace("_", ".")),
    "exponent": spelled(lambda k: f"{k + 1}e-09"),
    "single": spelled(lambda k: repr(float(np.float32(k / 10)))),
    "single in 15": spelled(lambda k: f"{float(np.float32(k / 10)):.15g}"),
    "word": spelled(lambda k: str(k / 10) if k % 5 else "<0.5"),
    "far code": spelled(lambda k: str(k / 10) if k % 9 else "-200"),
    "bands": spelled(lambda k: ["0", "1", "2-10", "11+"][k % 4]),
    "zeros": spelled(lambda k: f"{k // 4 * 911:05}"),
    "19 digits": spelled(lambda k: str(9 * 10**18 + k // 4)),
    "truths": spelled(lambda k: ["TRUE", "FALSE"][k % 2]),
    "lengths": spelled(lambda k: f"{k // 9} days {k % 9:02}:30:00"),
    "clock": dated("%H:%M", "7min"),
    "open end": lambda ks: np.where(ks % 9, dated("%Y-%m-%d")(ks), "9999-12-31"),
    "summer time": lambda ks: moments(ks, "3D").tz_localize("Europe/Berlin").astype(str),
    **{
        pattern: dated(pattern, "1501min" if "%M" in pattern else "17D")
        for pattern in (
            *("%Y-%m-%d", "%Y-%m", "%Y%m%d", "%Y%m%d%H%M%S", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y"),
            *("%B %d, %Y", "%d/%m/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M-03:30"),
        )
    },
}


def each_of(makers):
    """Every maker is tried with few values and with many, and then in company drawn at random."""
    names = list(makers)
    groups = [names[at : at + 7] for at in range(0, len(names), 7)]

    def decorate(test):
        test = given(
            names=st.lists(st.sampled_from(names), min_size=2, max_size=5, unique=True),
            distinct=st.sampled_from([4, 25, 100]),
            seed=st.integers(0, 99),
        )(test)
        for group, distinct in itertools.product(groups, (4, 100)):
            test = example(names=group, distinct=distinct, seed=0)(test)
        # Shrinking would take a fit for each step.
        phases = (Phase.explicit, Phase.generate)
        return settings(max_examples=3, derandomize=True, deadline=None, phases=phases)(test)

    return decorate


def rows_of(names, distinct, seed):
    """By column: the whole numbers, and where the gaps are."""
    rng = np.random.default_rng(seed)
    numbers = {name: rng.integers(distinct, size=ROWS) * (100 // distinct) for name in names}
    return numbers, {name: rng.random(ROWS) < 0.1 for name in names}


def fit(table):
    return lcic.fit(table, best=True, components=1, jobs=1)


def check_model(model, table, reversed_table, names, folder, run):
    """Gives the path of the saved model."""
    assert list(model.columns) == names
    model.save(path := folder / "model.npz")
    np.testing.assert_array_equal(lcic.load(path).logpdf(table), model.logpdf(table))
    for own, other in zip(
        model.joint.schema.columns, fit(reversed_table).joint.schema.columns, strict=True
    ):
        assert (own.kind, own.labels, own.form) == (other.kind, other.labels, other.form)
        assert own.points.tolist() == other.points.tolist()
    scores = model.logpdf(model.sample(60, seed=0, complete=True))
    assert np.isfinite(scores).all()
    for format in ("csv", "tsv", "parquet", "jsonl"):
        out = folder / f"sample.{format}"
        run("sample", path, "-n", 60, "--seed", 0, "--complete", "-o", out)
        if format == "jsonl":
            lines = out.read_text().splitlines()
            out = pd.DataFrame([json.loads(line, parse_float=str) for line in lines], dtype=object)
        np.testing.assert_allclose(model.logpdf(out), scores, atol=1e-3, err_msg=format)
    return path


@each_of(ARROW)
def test_arrow_types(tmp_path_factory, run, names, distinct, seed):
    folder, (numbers, gaps) = tmp_path_factory.mktemp("arrow"), rows_of(names, distinct, seed)

    def table_of(order):
        def column(name):
            cells = ARROW[name](np.append(numbers[name][order], 0))
            cells = cells.cast(pa.string()) if name == "string_view" else cells
            cells = cells.take(pa.array(np.arange(ROWS), mask=gaps[name][order]))
            return cells.cast(name) if name == "string_view" else cells

        return pa.table({name: column(name) for name in names})

    table = table_of(slice(None))
    path = check_model(fit(table), table, table_of(slice(None, None, -1)), names, folder, run)
    pq.write_table(table, folder / "in.parquet")
    run("impute", path, folder / "in.parquet", "-o", folder / "out.parquet")
    before, after = (pq.read_table(folder / f"{each}.parquet") for each in ("in", "out"))
    for name in names:
        assert after[name].type == before[name].type, name
        assert not after[name].null_count, name
        present = ~gaps[name]
        old, new = (np.array(each[name].to_pylist(), object)[present] for each in (before, after))
        assert old.tolist() == new.tolist(), name


@each_of(PANDAS)
def test_pandas_types(tmp_path_factory, run, names, distinct, seed):
    numbers, gaps = rows_of(names, distinct, seed)
    frame = pd.DataFrame({name: PANDAS[name](numbers[name]) for name in names})
    frame = frame.mask(pd.DataFrame(gaps))
    model = fit(frame)
    check_model(model, frame, frame[::-1], names, tmp_path_factory.mktemp("pandas"), run)
    drawn, filled = model.sample(200, seed=0), model.impute(frame)
    pd.testing.assert_series_equal(drawn.dtypes, frame.dtypes)
    assert filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.mask(pd.DataFrame(gaps)), frame)


@each_of(TEXT)
def test_spellings(tmp_path_factory, run, names, distinct, seed):
    folder, (numbers, gaps) = tmp_path_factory.mktemp("text"), rows_of(names, distinct, seed)
    texts = pd.DataFrame({name: TEXT[name](numbers[name]) for name in names})
    texts = texts.mask(pd.DataFrame(gaps), "")
    texts.to_csv(table := folder / "in.csv", sep=";", index=False)
    texts[::-1].to_csv(folder / "reversed.csv", sep=";", index=False)
    path = check_model(fit(table), table, folder / "reversed.csv", names, folder, run)
    filled = run("impute", path, table)
    assert filled.mask(pd.DataFrame(gaps), "").equals(texts.astype(str))

    def outlines(cells):
        cells = pd.Series(cells).str.replace(r"[A-Z][a-z]+", "A", regex=True)
        return set(cells.str.replace(r"\d+", "0", regex=True))

    for name in {*names} - {"exponent"}:
        assert outlines(filled[name]) <= outlines(TEXT[name](np.arange(100))), name
