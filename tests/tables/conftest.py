import os
import threading
import warnings
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lcic.tables import ReadOptions, open_table
from lcic.tables.sources import source
from lcic.tables.text import reader


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture(scope="session")
def load():
    """Read paths as `fit` does."""

    def load(*paths, columns=None, keep=None, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with open_table(paths, ReadOptions(**options), rereadable=True) as table:
                features = table.features(columns, None)
                chunks = list(table.chunks(features, table.find(keep, "--keep") if keep else ()))
        values = np.concatenate([chunk.values for chunk in chunks])
        return SimpleNamespace(
            names=[table.names[column] for column in features],
            rows=np.where(np.isnan(values), None, values).tolist(),
            kept=[cell for chunk in chunks if keep for cell in chunk.carried[0].to_pylist()],
            places=[chunk.place(row) for chunk in chunks for row in range(len(chunk.values))[-3:]],
            warnings=[str(warning.message) for warning in caught],
        )

    return load


@pytest.fixture
def read(save, load):
    return lambda content, **options: load(save(content), **options)


@pytest.fixture
def small_blocks(monkeypatch):
    """Make a file of a few hundred rows span many blocks."""
    monkeypatch.setattr(source, "_PIECE_BYTES", 301)
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 500)
    monkeypatch.setattr(reader, "_BLOCK_BYTES_PER_FIELD", 1)


@pytest.fixture
def pipe():
    """Give a /dev/fd path from which the bytes can be read once."""
    ends = []

    def feed(descriptor, content):
        with open(descriptor, "wb") as stream:
            stream.write(content)

    def pipe(content):
        reading, writing = os.pipe()
        ends.append(reading)
        threading.Thread(target=feed, args=(writing, content), daemon=True).start()
        return f"/dev/fd/{reading}"

    yield pipe
    for end in ends:
        os.close(end)


@pytest.fixture
def parquet(tmp_path):
    def parquet(columns, name="data.parquet", **options):
        pq.write_table(pa.table(columns), tmp_path / name, **options)
        return str(tmp_path / name)

    return parquet
