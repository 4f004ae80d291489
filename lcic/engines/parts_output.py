"""`evaluate` on a cluster: each worker scores its parts and writes them into one folder."""

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager

from lcic.engines.dask_cluster import dask_runner
from lcic.engines.scoring import Evaluation, Oddities, ScoreTotals
from lcic.system.progress import report
from lcic.system.safe_files import atomic_folder
from lcic.tables import Part, open_writer


def evaluate_parts(
    evaluation: Evaluation,
    parts: list[Part],
    names: list[str],
    folder: str | None,
    scheduler: str | None,
) -> ScoreTotals:
    """With no `folder`, only the totals come back."""
    totals, oddities = ScoreTotals(), Oddities(evaluation.model)
    with _whole_folder(folder) as staging, dask_runner(scheduler, parts) as runner:
        digits = max(5, len(str(len(parts))))
        paths = [
            staging and os.path.join(staging, f"part-{index:0{digits}}.parquet")
            for index in range(len(parts))
        ]
        task = functools.partial(_evaluate_part, evaluation, names)
        results = runner(task, zip(parts, paths, strict=True))
        for done, (part_totals, part_oddities) in enumerate(results, 1):
            totals.merge(part_totals)
            oddities.merge(part_oddities)
            report("scoring", done / len(parts))
    oddities.report(evaluation.model)
    return totals


def _evaluate_part(
    evaluation: Evaluation, names: list[str], part: Part, path: str | None
) -> tuple[ScoreTotals, Oddities]:
    oddities = Oddities(evaluation.model)
    chunks = oddities.watch(evaluation.model, part.chunks())
    if path is None:
        return evaluation.run(chunks, None, names), oddities
    with open_writer(path, "parquet") as writer:
        return evaluation.run(chunks, writer, names), oddities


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
