import bz2
import gzip
import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lcic.errors import DataError
from lcic.tables import open_table, read_matrix

ROWS = [[row * 7919 % 10007 / 4, row % 13] for row in range(30_000)]
TEXT = ("a,b\n" + "".join(f"{a},{b}\n" for a, b in ROWS)).encode()
COMPRESSORS = [gzip.compress, bz2.compress, lambda data: pa.compress(data, "zstd", asbytes=True)]


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(member):
    def write(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(member, "x")

    return saved(write)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_compressed_text_whole_joined_and_cut(read, save, compress):
    packed = compress(TEXT)
    assert read(packed + packed).rows == ROWS * 2
    with open_table([save(packed)]) as table:
        assert table.estimated_rows() == pytest.approx(len(ROWS), rel=0.1)
    for length in (len(packed) // 2, len(packed) - 2):
        with pytest.raises(DataError, match="cut short"):
            read(packed[:length])


def test_encodings(read):
    assert read("Größe,€\n1,5\n".encode("cp1252")).names == ["Größe", "€"]
    assert read("Größe,€\n1,5\n".encode("utf-32")).names == ["Größe", "€"]
    assert read("a,b\n1,é\n".encode() + b"2,\xe9\n", keep="b").kept == ["é", "é"]
    russian = "масса,b\n1,5\n".encode("cp1251")
    assert "--encoding" in read(russian).warnings[0]
    assert read(russian, encoding="cp1251").names == ["масса", "b"]
    with pytest.raises(DataError, match=r"line 2.*--encoding"):
        read(b"a,b\n1,\xe9\n", encoding="utf-8")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe_is_read_once_or_spooled(pipe, pack):
    with open_table([pipe(pack(TEXT))]) as table:
        assert np.concatenate([chunk.values for chunk in table.chunks([0, 1])]).tolist() == ROWS
        with pytest.raises(DataError, match="only once"):
            list(table.chunks([0]))
    with open_table([pipe(pack(TEXT))], rereadable=True) as table:
        (part,) = table.parts([0, 1])
        assert not part.portable
        for _ in range(2):
            assert np.concatenate([chunk.values for chunk in part.chunks()]).tolist() == ROWS


def test_parquet_from_a_pipe(load, pipe):
    content = saved(lambda stream: pq.write_table(pa.table({"a": [1.5, 2.5]}), stream))
    assert load(pipe(content)).rows == [[1.5], [2.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(lambda stream: np.savez(stream, a=[1])), "MODEL and DATA may be swapped"),
        (b'{\n "format": "lcic", "version": 1}', "MODEL and DATA may be swapped"),
        (b'[{"a": 1, "b": 2}]', "is JSON"),
        (b'{"a": 1}\n{"a": 2}\n', "is JSON"),
        (b"[1, 2, 3]", "is JSON"),
        (zipped("xl/workbook.xml"), "workbook"),
        (zipped("data.csv"), "zip archive"),
        (bytes(range(256)) * 4, "neither text nor Parquet"),
        (b"PAR1\x15\x04 and no more", "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_named(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_absent_files_and_empty_folders(load, tmp_path):
    with pytest.raises(DataError, match=r"none\.csv: No such file"):
        load(str(tmp_path / "none.csv"))
    with pytest.raises(DataError, match="no Parquet files"):
        load(str(tmp_path))


def test_matrices(save):
    matrix = [[0, 1, 2], [0.5, 1.5, 0], [-1, 0, 4]]
    assert read_matrix(save("0 1 2\n0.5 1.5 0\n-1 0 4\n")).tolist() == matrix
    assert read_matrix(save(",a,b\nz1,1,0\nz2,0,1\n")).tolist() == [[1, 0], [0, 1]]
    assert read_matrix(save(saved(lambda stream: np.save(stream, matrix)))).tolist() == matrix
    with pytest.raises(DataError, match="real numbers"):
        read_matrix(save(saved(lambda stream: np.save(stream, np.array([[{}]])))))
    with pytest.raises(DataError, match="finite"):
        read_matrix(save("1,NA\n3,7\n"))


def test_stdin_to_stdout_loads_neither_pandas_nor_scipy(tmp_path):
    script = """
import sys, numpy as np
from lcic.tables import cell_texts, open_table, open_writer
for source, target in ("-", sys.argv[1]), (sys.argv[1], None):
    with open_table([source], rereadable=True) as table, open_writer(target) as writer:
        for chunk in table.chunks(table.features(None, None), [1]):
            cell_texts(chunk.carried[0])
            writer.write(table.names, [chunk.values[:, 0], *chunk.carried])
assert not {"pandas", "scipy"} & set(sys.modules)
"""
    text = 'a,é\n1.5,"x,y"\n,007z\n'.encode()
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "between.parquet"],
        input=text,
        capture_output=True,
        env={"LC_ALL": "C", "PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert (done.returncode, done.stdout) == (0, text), done.stderr


@pytest.mark.parametrize(
    "compress", [gzip.compress, bz2.compress, lambda data: pa.compress(data, "zstd", True)]
)
def test_empty_members(read, small_blocks, compress):
    rows = [[row / 2] for row in range(400)]
    lines = [b"a\n", *(b"%r\n" % row[0] for row in rows)]
    members = [b"", b"".join(lines[:300]), b"", b"".join(lines[300:]), b""]
    assert read(b"".join(map(compress, members))).rows == rows


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_zeros_may_follow_but_nothing_else(read, compress):
    assert read(compress(b"a\n1.5\n") + bytes(512)).rows == [[1.5]]
    with pytest.raises(DataError, match="damaged"):
        read(compress(b"a\n1.5\n") + b"2.5\n3.5\n")


def test_zstd_with_a_long_window_is_not_called_damaged(read):
    text = b"a\n1.5\n"
    frame = b"\x28\xb5\x2f\xfd\0" + bytes([18 << 3]) + (len(text) << 3 | 1).to_bytes(3, "little")
    with pytest.raises(DataError, match="--long"):
        read(frame + text)


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("in_place", [False, True])
def test_a_file_that_changes_between_passes(save, format, in_place):
    def content(value):
        table = pa.table({"a": [value]})
        return f"a\n{value}\n" if format == "csv" else saved(lambda at: pq.write_table(table, at))

    path = save(content(1.5))
    os.utime(path, (0, 0))
    table = open_table([path])
    (part,) = table.parts([0])
    assert next(part.chunks()).values.tolist() == [[1.5]]
    os.replace(save(content(2.5), "data.csv" if in_place else "next"), path)
    for notice in lambda: list(part.chunks()), part.source.check_unchanged:
        with pytest.raises(DataError, match="changed or replaced"):
            notice()


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("długość", "cp1250"),
        ("šířka", "cp1250"),
        ("čas", "cp1250"),
        ("hőmérséklet", "cp1250"),
        ("înălţime", "cp1250"),
        ("ağırlık", "cp1254"),
        ("yaş", "cp1254"),
        ("вес", "cp1251"),
        ("Größe", "mac_roman"),
        ("température", "cp850"),
        ("幅", "cp932"),
    ],
)
def test_another_code_page_is_pointed_out(read, word, encoding):
    assert "--encoding" in read(f"{word},b\n1.5,2\n".encode(encoding)).warnings[0]
    assert "--encoding" in read(f"a,b\n1.5,{word}\n".encode(encoding), keep="b").warnings[-1]


def test_western_words_pass_in_silence(read):
    names = (
        "Größe température année città São niño Ærø højde cœur façade élève põe m³ °C µg £ l’été"
    )
    text = names.replace(" ", ",") + "\n" + "1.5," * names.count(" ") + "2\n"
    result = read(text.encode("cp1252"))
    assert (result.names, result.warnings) == (names.split(), [])
