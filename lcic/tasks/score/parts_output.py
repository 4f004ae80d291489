"""A question asked on a cluster: each worker answers its parts, and writes them into one folder."""

import functools
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Generic, Protocol, TypeVar

from lcic.engines.dask_cluster import dask_runner
from lcic.system.progress import report
from lcic.system.safe_files import atomic_folder
from lcic.tables import Chunk, Part, Table, TableWriter, open_writer
from lcic.tasks.score.intake import Intake, Oddities

Totals = TypeVar("Totals", covariant=True)


class Answerer(Protocol, Generic[Totals]):
    @property
    def intake(self) -> Intake: ...

    @property
    def numbers_rows(self) -> bool:
        """Whether `run` needs a true `first_row`, which costs a pass."""

    def run(
        self, chunks: Iterable[Chunk], writer: TableWriter | None, first_row: int
    ) -> Totals: ...


def answer_parts(
    question: Answerer[Totals], table: Table, folder: str | None, scheduler: str | None
) -> list[Totals]:
    """Each part's totals. With no `folder`, nothing is written."""
    parts, totals, oddities = question.intake.parts(table), [], Oddities()
    with _whole_folder(folder) as staging, dask_runner(scheduler, parts) as runner:
        digits = max(5, len(str(len(parts))))
        paths = [
            staging and os.path.join(staging, f"part-{index:0{digits}}.parquet")
            for index in range(len(parts))
        ]
        sizes = runner(_size_of, zip(parts)) if question.numbers_rows else [0] * len(parts)
        starts = list(itertools.accumulate(sizes, initial=0))
        task = functools.partial(_answer_part, question)
        for part_totals, part_oddities in runner(task, zip(parts, paths, starts, strict=False)):
            totals.append(part_totals)
            oddities.merge(part_oddities)
            report("answering", len(totals) / len(parts))
    oddities.report()
    return totals


def _size_of(part: Part) -> int:
    return sum(len(chunk.values) for chunk in part.chunks())


def _answer_part(
    question: Answerer[Totals], part: Part, path: str | None, first_row: int
) -> tuple[Totals, Oddities]:
    oddities = Oddities()
    chunks = question.intake.watch(part.chunks(), oddities)
    if path is None:
        return question.run(chunks, None, first_row), oddities
    with open_writer(path, "parquet") as writer:
        return question.run(chunks, writer, first_row), oddities


@contextmanager
def _whole_folder(folder: str | None) -> Iterator[str | None]:
    if folder is None:
        yield None
        return
    with atomic_folder(folder) as staging:
        yield staging
        for entry in os.scandir(staging):
            if not entry.name.startswith("part-"):  # left by a worker that was killed
                os.unlink(entry.path)
