"""What first appears long after the sample, and what straddles two blocks."""

import threading

import pytest

from lcic.errors import DataError
from lcic.limits import MAX_LINE_BYTES
from lcic.system.threads import limit_jobs
from lcic.tables import open_table

pytestmark = pytest.mark.usefixtures("small_blocks")

START = "".join(f"{row % 7};{row % 5}\n" for row in range(600))


@pytest.mark.parametrize(
    ("late", "rows"),
    [
        ("1.5;2\n", [[1.5, 2]]),
        ("1,5;2\n" + START + "1.234;1,234\n", [[1234, 1.234]]),
        ("# note\n;\na;b\n 3 ; n/a \n", [[3, None]]),
        ('"3";"−4";\r\n', [[3, -4]]),
        ("inf;-Infinity", [[float("inf"), -float("inf")]]),
    ],
)
def test_late_features(read, late, rows):
    assert read("a;b\n" + START + late).rows[-1:] == rows


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_late_faults_have_their_physical_line(read, end):
    text = "Title\n\na;b\n" + START + "\n# note\n" + START + "1;oops\n" + START + "1;later\n"
    with pytest.raises(DataError, match="line 1206, column 'b': 'oops'"):
        read(text.replace("\n", end))


def test_marks_may_not_change_midway(read):
    with pytest.raises(DataError, match=r"(?s)line 1203.*--decimal"):
        read("a;b\n" + START + "1.5;2\n" + START + "1,5;2\n")


def test_a_column_that_starts_empty_is_settled_by_reading_on(read):
    result = read("a,b,c,d\n7,oops,,\n" + "7,,,\n" * 900 + "7,1.5,x,\n" * 20, na_values=("oops",))
    assert (result.names, result.rows[-1]) == (["a", "b"], [7, 1.5])
    assert "'c' (text); 'd' (empty)" in result.warnings[0]
    with pytest.raises(DataError, match="line 2, column 'b'"):
        read("a,b\n7,oops\n" + "7,\n" * 900 + "7,1.5\n" * 20)


def test_only_a_column_that_counts_every_row_is_an_index(read):
    result = read("n,m,a\n" + "".join(f"{row},{row % 700 + 1},0.5\n" for row in range(900)))
    assert result.names == ["m", "a"]
    assert "'n' (row index)" in result.warnings[0]


@pytest.mark.parametrize("stray", ["", '9,5" pipe\n'])
def test_quoted_newlines_across_blocks(read, stray):
    note = 'one\n2,"two"\r\n# three\n' * 3 if stray else 'one\n2,"two"\r\n' * 3
    row = '7,"' + note.replace('"', '""') + '"\n'
    result = read("a,note\n" + (stray + row) * 300, keep="note")
    assert result.kept == (['5" pipe'] * bool(stray) + [note]) * 300
    lines = (stray + row).count("\n")
    assert result.places[-1].endswith(f"line {2 + 299 * lines + bool(stray)}")


def test_chunks_do_not_depend_on_threads(save):
    path = save("a;b\n" + START + "1,5;2\n" + START)

    def chunks(jobs):
        with limit_jobs(jobs), open_table([path]) as table:
            return [(c.values.tolist(), threading.active_count()) for c in table.chunks([0, 1])]

    before = threading.active_count()
    alone, together = chunks(1), chunks(4)
    assert [rows for rows, _ in alone] == [rows for rows, _ in together]
    assert max(count for _, count in alone) <= before < max(count for _, count in together)


@pytest.mark.parametrize("start", ["", "a;b\n" + START * 60])
def test_a_line_past_the_limit(read, monkeypatch, start):
    monkeypatch.setattr("lcic.tables.sources.source._PIECE_BYTES", 2**18)
    line = start.count("\n") + 1
    with pytest.raises(DataError, match=f"line {line}: the line is longer than .* 16 MB"):
        read(start + "1" * (MAX_LINE_BYTES + 2**19) + "\n")
