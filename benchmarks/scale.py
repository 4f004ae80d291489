"""Time and peak memory of whole commands as threads, rows and columns grow."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet
from harness import LCIC, Report, as_table, race, run, size_parser, verdict
from truths import assorted, skewed_groups

import lcic

ROW_GROUP = 250_000


def write_parts(folder, pieces):
    folder.mkdir()
    for number, rows in enumerate(pieces):
        path = folder / f"part-{number}.parquet"
        options = {"row_group_size": ROW_GROUP, "use_dictionary": False, "compression": "none"}
        pyarrow.parquet.write_table(as_table(rows), path, **options)
    return folder


def draw_parts(folder, n, d):
    """Files of up to a million rows. One width always has the same density."""
    truth, size = assorted(d, np.random.default_rng(0)), min(n, 1_000_000)
    pieces = (truth.sample(size, seed) for seed in range(n // size))
    path = folder / f"{n}x{d}"
    return path if path.exists() else write_parts(path, pieces)


def in_memory(folder, full):
    idle = run(sys.executable, "-c", "import numpy, click, pyarrow.parquet").megabytes
    report = Report(
        f"The default fit in memory, from Parquet (the interpreter takes {idle:.0f} MB)",
        *["rows x columns", "one thread, s", "two threads, s", "speed-up"],
        *["peak, MB", "above the interpreter / data"],
    )
    shapes = [(100_000, 10), (1_000_000, 10), (100_000, 100)]
    for n, d in shapes + [(10_000_000, 10), (100_000, 500)] * full:
        fit = [LCIC, "fit", draw_parts(folder, n, d), "-o", folder / "m.npz", "--engine", "memory"]
        timers = (partial(run, *fit, "--jobs", jobs) for jobs in (1, 2))
        one, two = race(*timers, repeats=5 if full else 1, warm_up=full)
        report.row(
            f"{n:,} x {d}",
            *(f"{each:.2f}" for each in (one.seconds, two.seconds, one.seconds / two.seconds)),
            f"{two.megabytes:.0f}",
            f"{(two.megabytes - idle) / (8 * n * d / 2**20):.2f}",
        )


def streamed(folder, sizes):
    model, mixture, discard = folder / "m.npz", folder / "k.npz", ["--format", "parquet"]
    commands = {
        "fit --engine stream": lambda data, n: ["fit", data, "-o", model, "--engine", "stream"],
        "fit --engine stream -k 3": lambda data, n: [
            "fit",
            data,
            "-o",
            mixture,
            "--engine",
            "stream",
            "-k",
            3,
        ],
        "evaluate": lambda data, n: ["evaluate", model, data, *discard],
        "sample": lambda data, n: ["sample", model, "-n", n, *discard],
        "transform": lambda data, n: ["transform", model, data, *discard],
        "check": lambda data, n: ["check", model, data],
        "cluster --model": lambda data, n: ["cluster", data, "--model", mixture, *discard],
    }
    report = Report(
        "Streaming, 6 columns", "command", *(f"{n:,} rows" for n in sizes), "growth of the peak", ""
    )
    for name, arguments in commands.items():
        costs = [run(LCIC, *arguments(draw_parts(folder, n, 6), n)) for n in sizes]
        growth = costs[1].megabytes / costs[0].megabytes
        cells = (f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB" for cost in costs)
        met = growth < 1.25 and costs[1].megabytes < 600
        report.row(f"`{name}`", *cells, f"{growth:.2f}", verdict(met))


def agreement(folder):
    rng = np.random.default_rng(0)
    single, mixed = (
        assorted(6, rng).sample(1_200_000, rng),
        skewed_groups(1_200_000, 6, 3, rng, 5)[0],
    )
    report = Report(
        "Held-out log-density, streamed less in memory", "1,000,000 rows", "k", "difference", ""
    )
    for rows, k in ((single, 1), (mixed, 3)):
        training, fresh = np.split(rows, [1_000_000])
        for order, at in (("shuffled", slice(None)), ("sorted", training[:, 0].argsort())):
            parts = write_parts(folder / f"{order}{k}", np.split(training[at], 5))
            scores = []
            for engine in ("memory", "stream"):
                run(LCIC, "fit", parts, "-o", folder / "m.npz", "-k", k, "--engine", engine)
                scores.append(lcic.load(folder / "m.npz").logpdf(fresh).mean())
            gap = scores[1] - scores[0]
            report.row(f"{order}, in 5 files", k, f"{gap:+.6f}", verdict(abs(gap) < 0.002))


def main():
    parser = size_parser(__doc__)
    parser.add_argument("--huge", action="store_true", help="also 1e8 rows: 5 GB more in TMPDIR")
    options = parser.parse_args()
    sizes = [2_000_000, 20_000_000] if options.full else [1_000_000, 4_000_000]
    sizes += [100_000_000] * options.huge
    with tempfile.TemporaryDirectory() as folder:
        in_memory(Path(folder), options.full)
        streamed(Path(folder), sizes)
        agreement(Path(folder))


if __name__ == "__main__":
    main()
