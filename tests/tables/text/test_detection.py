"""Small files as people save them. Each must give its clean twin's numbers, or a clear message."""

import pytest

from lcic.errors import DataError, OptionError
from lcic.tables import ReadOptions, open_table

ROWS = [[1.5, 20], [-2.25, 31], [3.5, 47]]
BODY = "1.5,20\n-2.25,31\n3.5,47\n"
FLOATS = "0.5,1.5,2.25\n0.1,1.25,2.5\n0.7,0.5,1.5\n0.2,2.5,3.5\n"


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n" + BODY.rstrip(),
        "a;b\r1,5;20\r-2,25;31\r3,5;47\r",
        'a,b\n"1,5",20\n"-2,25",31\n"3,5",47\n',
        "a | b\n1.5 | 20\n−2.25 | 31\n3.5 | 47\n",
        "   a     b\n 1.5    20 \n-2.25\t31\n 3.5    47\n",
        "a b\n1,5 20\n-2,25 31\n3,5 47\n",
        '"a", "b"\n"1.5", "20"\n" -2.25", "31"\n"3.5", "47"\n',
        "sep=;\na;b\n1.5;20\n-2.25;31\n3.5;47\n",
        "a,b\n$1.50,20%\n-$2.25,31%\n$3.50,47%\n",
        "Results of the trial\n\na,b\n" + BODY,
        "Results,\n,\na,b\n" + BODY,
        "Exported by,Ann\nSite,North\n\na,b\n" + BODY,
        "Author:,Ann\na,b\n" + BODY,
        '# she said, "hi\na,b\n1.5,20\n#9,9\n-2.25,31\n# end, "x\n3.5,47\n',
        "# made by numpy\n# a b\n1.5 20\n-2.25 31\n3.5 47\n",
        "# a b\n" + BODY,
        "#a,b\n" + BODY,
        "a,b\n1.5,20\n\ufeffa,b\n-2.25,31\na,b\n3.5,47\n",
        "\n\na,b\n\n1.5,20\n,\n  \n-2.25,31\n3.5,47\n,\n,\n\x1a",
        "a,b\n1.5,20\n,\n-2.25,31\n3.5,47\n",
        "a,b,\n1.5,20,\n-2.25,31,\n3.5,47,\n",
        "a,b\n1.5,20,\n-2.25,31,\n3.5,47\n",
        "a,b,,\n" + BODY,
        "```csv\na,b\n" + BODY + "```\n",
    ],
)
def test_same_as_the_clean_twin_and_silent(read, text):
    result = read(text)
    assert (result.names, result.rows, result.warnings) == (["a", "b"], ROWS, [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a,b\nmm,kg\n" + BODY, "line 2: 'mm,kg' is skipped as a row of units"),
        ("a,b\n[m/s],\n" + BODY, "units"),
        ("a b\n--- ---\n" + BODY.replace(",", " "), "units"),
        ("a,b\napples,pears\n" + BODY, "units"),
        ('"a" "b"\n"1" 1.5 20\n"2" -2.25 31\n"3" 3.5 47\n', "'x1' (row index)"),
        ("a\tb\nAnn\t1.5\t20\nBo\t-2.25\t31\nCy\t3.5\t47\n", "'x1' (row index)"),
        (",a,b\n7,1.5,20\n2,-2.25,31\n4,3.5,47\n", "'x1' (row index)"),
        ("Unnamed: 0,a,b\n7,1.5,20\n2,-2.25,31\n4,3.5,47\n", "'Unnamed: 0' (row index)"),
        ("c,a,b\n#f00,1.5,20\n# no,1,2\nred,-2.25,31\n#00f,3.5,47\n", "'c' (text)"),
        ("c,a,b\n#1,1.5,20\n#2,-2.25,31\n#3,3.5,47\n", "'c' (text)"),
        ('a,c,b\n1.5,5" pipe,20\n-2.25,"Big" Joe,31\n3.5,7",47\n', "'c' (text)"),
        ("t,a,b\n1 Jan 2024 10:00,1.5,20\n2 Jan 2024 9:00,-2.25,31\n,3.5,47\n", "'t' (date)"),
        ("a,e,b\n1.5,,20\n-2.25,NA,31\n3.5,,47\n", "'e' (empty)"),
        ("Rows,3,\nc,a,b\nx,1.5,20\ny,-2.25,31\nz,3.5,47\n", "start on line 2"),
        ("Who,Size,\nc,a,b\nx,1.5,20\ny,-2.25,31\nz,3.5,47\n", "'c' (text)"),
    ],
)
def test_same_as_the_clean_twin_with_a_warning(read, text, warning):
    result = read(text)
    assert (result.names, result.rows) == (["a", "b"], ROWS)
    assert warning in result.warnings[0]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (BODY, ROWS),
        ("1,5;20\n-2,25;31\n3,5;47\n", ROWS),
        ("1,5 2,5\n3,5 4,25\n", [[1.5, 2.5], [3.5, 4.25]]),
        ("1,5\n2,7\n", [[1, 5], [2, 7]]),
        ("NA,NA\n" + BODY, [[None, None], *ROWS]),
        ("#N/A,7\n" + BODY, [[None, 7], *ROWS]),
        ("1.5,\n" + BODY, [[1.5, None], *ROWS]),
        ("1.5\t\t3\n4\t5\t7\n", [[1.5, None, 3], [4, 5, 7]]),
        ("7.5,2\n", [[7.5, 2]]),
        ("Title\n" + BODY, ROWS),
        ("M,,\nF,1.5,20\nM,-2.25,31\n", [[None, None], *ROWS[:2]]),
    ],
)
def test_without_a_header_no_row_is_lost(read, text, rows):
    result = read(text)
    assert result.rows == rows
    assert all(name.startswith("x") for name in result.names)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('Body mass\n1.5\n""\nNA\n\n2\n', [1.5, None, None, 2]),
        ("Body mass\n1,5\n2,25\n3\n", [1.5, 2.25, 3]),
        ("Body mass\nkg\n1.5\n2\n", [1.5, 2]),
        ("Body mass\n1\xa0234.5\n2\xa0345.5\n7.5\n", [1234.5, 2345.5, 7.5]),
        ("Body mass\n1,5 €\n2,5 €\n", [1.5, 2.5]),
        ("Trial of May, second run\n\nBody mass\n1.5\n2\n", [1.5, 2]),
        ("Body mass\n1\n2\n3\n4\n5\n6\n", [1, 2, 3, 4, 5, 6]),
    ],
)
def test_one_column(read, text, rows):
    result = read(text)
    assert (result.names, result.rows) == (["Body mass"], [[value] for value in rows])


@pytest.mark.parametrize("header", ["0,1,2", "2019,2020,2022", "400.5,401,401.5", "t,10,20"])
def test_a_header_of_numbers_unlike_the_rows(read, header):
    result = read(f"{header}\n{FLOATS}{header}\n{FLOATS}")
    assert (result.names, result.rows) == (header.split(","), read(FLOATS * 2).rows)


def test_a_header_of_numbers_like_the_rows_needs_the_flag(read):
    text = "0,1,2\n1,0,3\n0,1,2\n2,2,0\n0,3,1\n"
    assert len(read(text).rows) == 5
    assert "--header" in read(text).warnings[0]
    assert read(text, header=True).rows == [[1, 0, 3], [0, 1, 2], [2, 2, 0], [0, 3, 1]]
    assert read(text, header=False).warnings == []


def test_doubtful_marks_follow_the_column_or_the_file(read):
    assert read("a;b\n1.234;0,5\n2.345;7\n").rows == [[1234, 0.5], [2345, 7]]
    assert read("a;b\n1,234;3\n2,5;7\n").rows == [[1.234, 3], [2.5, 7]]
    assert read("a\tb\n1,234\t0.5\n12\t7\n").rows == [[1234, 0.5], [12, 7]]
    assert read("a;b\n1.5;2,5\n1.234;1,234\n").rows == [[1.5, 2.5], [1.234, 1.234]]


def test_marks_with_no_evidence_name_the_flag(read):
    with pytest.raises(DataError, match=r"line 2, column 'a': '1,234'.*--decimal"):
        read("a;b\n1,234;3\n12;7\n")
    assert read("a;b\n1,234;3\n", decimal=",").rows == [[1.234, 3]]
    assert read("a;b\n1,234;3\n", decimal=".").rows == [[1234, 3]]
    assert "--decimal" in read("a;b\n1.234;3\n12;7\n").warnings[0]
    assert "--decimal" in read('a,b\n"1,234",3\n12,7\n').warnings[0]
    assert read("a,b\n1.234,3\n12,7\n").warnings == []


def test_flags_override(read):
    assert read('x "y\n9,9\n' + BODY, skip_rows=2).rows == ROWS
    assert read("a:b\n1:2\n", delimiter=":").rows == [[1, 2]]
    assert read("1,5\n2,7\n", decimal=",").rows == [[1.5], [2.7]]
    result = read("a,b\n-999.0,x\n1,2\n-999,3\n", na_values=("-999", "x"))
    assert result.rows == [[None, None], [1, 2], [None, 3]]
    assert read("a,b\n1,yes\n2,No\n", columns="b").rows == [[1], [0]]


@pytest.mark.parametrize(
    "option", [{"delimiter": "ab"}, {"decimal": ";"}, {"encoding": "hex"}, {"skip_rows": -1}]
)
def test_impossible_options(option):
    with pytest.raises(OptionError, match="--" + next(iter(option)).replace("_", "-")):
        ReadOptions(**option)


def test_repeated_and_spaced_names(read):
    assert read("a,a,a_2,\n1,5,3,9\n").names == ["a", "a_3", "a_2", "x4"]
    assert read("Body mass   Wing span\n1.5   20\n2.5   31\n").names == ["Body mass", "Wing span"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1.5,oops\n" + BODY, "line 2, column 'b': 'oops' is not a number"),
        ("a,b\n" + BODY + "\n7,\x1b[31m\n", r"line 6, column 'b': '\\x1b\[31m'"),
        ("a\noops\n1\n2\n", "line 2, column 'a': 'oops'"),
        ("a,b\n1,2\n3,oops\n", "line 3, column 'b'"),
        ("oops,25\n" + BODY, "line 1.*--header or --no-header"),
        ("a;b\n1,5;2\n2,5;3\n3.5;4\n", "(?s)line 4, column 'a'.*--decimal"),
        ("a,b\n" + BODY + "7\n", "line 5: '7' has 1 cell"),
        ("a,b\n" + BODY + "7,8,9\n" + BODY, "line 5: '7,8,9' has 3 cells"),
        ("a,b\n7\n" + BODY, "line 2: '7' has 1 cell"),
        ("7\n" + BODY, "line 1: '7' has 1 cell"),
        ("a,b,c\n" + BODY, "line 2.* has 2 cells"),
        ("a,b\n1,1,5\n2,2,25\n", "(?s)line 2.* has 3 cells.*--decimal"),
        ("a,b\n" + FLOATS, "line 2.* has 3 cells"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3: a quote"),
        ('a,b\n1,x\n2,"y\n3,z\n4,"w\n5,v\n', "line 3: a quote"),
        ("a,b\n" + BODY + "Total,97\n", "(?s)line 5.*totals"),
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ("name,city\nJoe,Area 51\nAnn,Zone 7\n", "no numeric column: 'name', 'city'"),
    ],
)
def test_faults_say_where(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_a_totals_row_that_parses_is_reported(read):
    assert "totals" in read("c,a\nx,1\ny,2\nTotal,3\n").warnings[-1]


@pytest.mark.parametrize(
    ("text", "rows", "warning"),
    [
        ("51,26\n48,68\n51,05\n", [[51.26], [48.68], [51.05]], "one column"),
        ("a\n53.4%\n0.5\n", [[53.4], [0.5]], "mixes units"),
        ("a\n$5\n€6\n7\n", [[5], [6], [7]], "mixes units"),
        ("t,a\nx,1.5\n# Heading,2.5\ny,3.5\nz,4.5\n", [[1.5], [3.5], [4.5]], "line 3: lines like"),
    ],
)
def test_a_doubtful_reading_is_warned_of(read, text, rows, warning):
    table = read(text)
    assert table.rows == rows and any(warning in each for each in table.warnings)


@pytest.mark.parametrize(
    "text", ["# a b\n1.5 2\n3.5 4\n# b a\n6 5.5\n", "a,b\nx,y\nz,w\nb,a\nv,u\n"]
)
def test_joined_files_in_other_orders_are_refused(save, text):
    with pytest.raises(DataError, match=r"line 4.*another order"):
        list(open_table([save(text)]).chunks([], [0, 1]))


def test_numbers_with_a_unit_are_pointed_out_but_classes_are_not(read):
    rows = "".join(f"{row}.5 mm,{row % 2 + 1} years,{row / 7}\n" for row in range(30))
    (advice,) = [each for each in read("span,term,x\n" + rows).warnings if "unit" in each]
    assert "'span' is text, as in '0.5 mm'" in advice
