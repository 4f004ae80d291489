"""Write a table in a random dialect, and read it back."""

import gzip
import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

NAMES = ["mass", "Größe", "wing span", "a,b", "p (%)", 'the "best"', "x;y", "rate|h"]
LABELS = ["plain", "007x", "é", "a,b", "a;b", "a b", "two\nlines", 'say "hi"', "c\r\nd", "x\ty"]

dialects = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from([",", ";", "\t", "|", " ", "   ", ", "]),
        "mark": st.sampled_from(".,"),
        "grouped": st.booleans(),
        "missing": st.sampled_from(["", "NA", "?", "-", "#N/A", "null", "NaN"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "header": st.booleans(),
        "title": st.booleans(),
        "labels": st.booleans(),
        "quote_all": st.booleans(),
        "trailing": st.booleans(),
        "noise": st.sampled_from([None, "", "# a note", "header"]),
        "gzip": st.booleans(),
    }
)


def spell_number(value, dialect):
    if value is None:
        return dialect["missing"]
    text = f"{value:,.2f}" if dialect["grouped"] else f"{value:.2f}"
    return text.translate(str.maketrans(".,", ",.")) if dialect["mark"] == "," else text


def spell_row(cells, dialect):
    sign = dialect["delimiter"][0]
    special = set('"\r\n' + sign + "\t" * (sign == " "))

    def spell(cell):
        vanishes = not cell and (sign == " " or len(cells) == 1)
        quoted = dialect["quote_all"] or vanishes or special & set(cell)
        return '"' + cell.replace('"', '""') + '"' if quoted else cell

    trailing = dialect["trailing"] and len(cells) > 1
    return dialect["delimiter"].join(map(spell, cells)) + sign * trailing


@pytest.mark.usefixtures("small_blocks")
@settings(
    max_examples=200,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(dialects, st.integers(2, 4), st.sampled_from([4, 30, 260]), st.integers(0, 2**16))
def test_round_trip(read, dialect, width, count, seed):
    rng = random.Random(seed)
    rows = [[rng.randint(-(10**7), 10**7) / 100 for _ in range(width)] for _ in range(count)]
    for row in rng.sample(rows, count // 4):
        row[rng.randrange(width)] = None
    names = rng.sample(NAMES, width)
    labels = [rng.choice(LABELS) for _ in rows] if dialect["labels"] else []
    at = rng.randrange(width + 1)

    def with_label(cells, label):
        return spell_row(cells[:at] + label + cells[at:], dialect)

    lines = [
        with_label([spell_number(value, dialect) for value in row], labels[index : index + 1])
        for index, row in enumerate(rows)
    ]
    header = [with_label(names, ["label"] * bool(labels))] * dialect["header"]
    noise = {None: [], "header": header}.get(dialect["noise"], [dialect["noise"]])
    position = rng.randrange(1, count)
    lines[position:position] = noise
    lines = ["Measurements", ""] * dialect["title"] + header + lines
    content = (dialect["end"].join(lines) + dialect["end"]).encode(dialect["encoding"])

    result = read(
        gzip.compress(content) if dialect["gzip"] else content, keep=labels and str(at + 1)
    )

    assert result.rows == rows
    assert [cell.lstrip(" ") for cell in result.kept] == labels
    assert result.names == names or not dialect["header"]
