"""`--best` beside the tools that it replaces, and on long tables."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import LCIC, ROOT, Report, call, process, race, run, size_parser, verdict, write_csv
from sklearn.mixture import GaussianMixture
from speed import BIC_SCRIPT, Contest, at_once, fit, python
from whole_data import find, many_valued, read, split
from whole_tables import with_holes

import lcic

sys.path.append(str(ROOT / "sample_data"))
from make_orders import orders

warnings.simplefilter("ignore")
PEERS = Path(__file__).with_name("whole_peers.py")
_FILE_ROWS = 250_000


def table_for(folder, name):
    """The public table if it is there, and else the project's own."""
    ((found, path),) = find(folder, [name]).items()
    return found, read(path)


def in_turn(*timers):
    return lambda: sum(timer() for timer in timers)


def contests(work, folder):
    source, model, answer = (work / name for name in ("table.csv", "model.npz", "answer.csv"))
    best = fit(source, "--best")

    name, table = table_for(folder, "magic")
    rows = table[many_valued(table)].dropna().sample(frac=1, random_state=0).to_numpy(float)
    write_csv(source, rows[:10_000])
    size = f"{len(rows[:10_000]):,} x {rows.shape[1]}"
    yield Contest(
        f"`fit --best`, {size} of {name}", best, "a BIC script", python(BIC_SCRIPT, source), 3, 0.6
    )

    fitted, many = lcic.load(model), np.resize(rows, (100_000, rows.shape[1]))
    count = len(fitted.weights)
    gaussians = GaussianMixture(count, max_iter=1, init_params="random_from_data").fit(
        rows[: 2 * count]
    )
    theirs = call(lambda: [gaussians.score_samples(each) for each in np.split(many, 10)])
    beside = f"`score_samples` of {count} Gaussians"
    yield Contest(
        f"`TableModel.logpdf`, 1e5 x {rows.shape[1]}",
        call(lambda: fitted.logpdf(many)),
        beside,
        theirs,
        1,
        0.4,
    )

    name, table = table_for(folder, "adult")
    with_holes(split(table)[0])[0].to_csv(source, index=False)
    ours = in_turn(best, process(LCIC, "impute", model, source, "-o", answer))
    theirs = process(sys.executable, PEERS, "miss_forest", source, answer)
    yield Contest(f"`fit --best` and `impute`, half of {name}", ours, "MissForest", theirs, 3, 0.3)

    name, table = table_for(folder, "taxis")
    split(table)[0].to_csv(source, index=False)
    ours = in_turn(best, process(LCIC, "sample", model, "-n", len(table) // 2, "-o", answer))
    theirs = process(sys.executable, PEERS, "adversarial_forest", source, answer)
    yield Contest(f"`fit --best` and `sample`, half of {name}", ours, "arfpy", theirs, 1, 0.05)


def threads(work):
    orders(100_000).to_csv(source := work / "table.csv", index=False)
    single, double = (fit(source, "--best", "--jobs", jobs) for jobs in (1, 2))
    pair = at_once(single, fit(source, "--best", "--jobs", 1, model="other.npz"))
    one, two, both = race(single, double, pair, repeats=1, warm_up=False)
    header = ["`--jobs 1`, s", "`--jobs 2`, s", "ratio", "two processes at once, each per fit"]
    report = Report("`fit --best` on 1e5 orders, by threads", *header, "at most", "")
    figures = (f"{each:.2f}" for each in (one, two, two / one, both / one / 2))
    report.row(*figures, 0.6, verdict(two <= 0.6 * one))


def kernel_share():
    """The screening's multiply-adds a second, beside those of a single-precision matrix product."""
    from threadpoolctl import threadpool_limits

    from lcic.whole.density.members.components import Latent
    from lcic.whole.fitting.learners import em

    rng, (count, width, components) = np.random.default_rng(0), (20_000, 10, 400)
    z = rng.normal(size=(count, width)) + 4 * rng.normal(size=(components, width)).repeat(
        count // components, 0
    )
    rows = em.Batch.of(
        Latent(z, z, z, np.zeros(z.shape, np.int8), np.empty((count, 0), np.int32)), np.ones(count)
    )
    prior = em.Prior(4, 1, 8)
    whole = em.one_component(rows, np.zeros(width, np.intp), np.empty(0, np.intp), prior)
    chains = em.run_em(em.seeded(whole, rows, components, rng), rows, prior, 5)
    square = rng.normal(size=(1000, 1000)).astype(np.float32)
    with threadpool_limits(1):
        step, product = race(
            call(lambda: em.e_step(chains, rows)), call(lambda: square @ square), repeats=5
        )
    rate = count * len(chains.weights) * width * (width + 3) / 2 / step
    print(f"\nAn E-step runs at {rate * product / 1e9:.0%} of the matrix-product rate.")


def long_tables(work, full):
    """The rows are sorted by price, and the last file brings a new city."""
    header = ["rows", "engine", "seconds", "peak, MB", "held-out score", "model, MB", "loads in, s"]
    report, new = Report("`fit --best` on orders in Parquet", *header), orders(20_000, 99)
    for count in (10_000, 100_000, 1_000_000, *[10_000_000] * full):
        (parts := work / str(count)).mkdir()
        for start in range(0, count, 1_000_000):
            table = (
                orders(min(count, 1_000_000), start).sort_values("price").drop(columns="order_id")
            )
            table.iloc[-20:, 1] = "Bath" if start + 1_000_000 >= count else "York"
            pq.write_table(
                pa.Table.from_pandas(table, preserve_index=False),
                parts / f"{start:09}.parquet",
                _FILE_ROWS,
            )
        for engine in ["memory"] * (count == 1_000_000) + ["stream"]:
            cost = run(
                LCIC, "fit", parts, "--best", "--engine", engine, "-o", model := work / "long.npz"
            )
            (loading,) = race(call(lambda model=model: lcic.load(model)), repeats=3)
            score, size = lcic.load(model).logpdf(new).mean(), model.stat().st_size / 2**20
            figures = (
                f"{cost.seconds:.1f}",
                f"{cost.megabytes:.0f}",
                f"{score:.3f}",
                f"{size:.1f}",
                f"{loading:.2f}",
            )
            report.row(f"{count:,}", engine, *figures)


def main():
    parser = size_parser(__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="holds magic, adult and taxis as .csv")
    options = parser.parse_args()
    report = Report(
        "Speed of --best", "work", "seconds", "beside", "seconds", "ratio", "at most", ""
    )
    with tempfile.TemporaryDirectory() as name:
        for each in contests(Path(name), options.folder):
            own, other = race(each.ours, each.theirs, repeats=each.repeats, warm_up=False)
            figures = f"{own:.2f}", each.beside, f"{other:.2f}", f"{own / other:.3f}"
            report.row(each.work, *figures, each.most, verdict(own <= each.most * other))
        threads(Path(name))
        kernel_share()
        long_tables(Path(name), options.full)


if __name__ == "__main__":
    main()
