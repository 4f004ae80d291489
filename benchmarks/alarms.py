"""How often `check` finds a misfit: in fresh rows, and in rows that were changed."""

import numpy as np
from harness import Report, on_all_cores, size_parser
from truths import SETTINGS, assorted, skewed_groups

import lcic
from lcic.tasks.watch import checks

CHECKED_ROWS = 5000


def single(make_truth):
    return lambda n, rng: make_truth(rng).sample(n, rng)


# name: training rows, components, and a way to draw rows
CASES = {
    "gamma d=4, 1,000 rows": (1000, 1, single(SETTINGS["gamma d=4"][1])),
    "cube d=4, 1,000 rows": (1000, 1, single(SETTINGS["cube d=4"][1])),
    "oblique d=9, 3,000 rows": (3000, 1, single(SETTINGS["oblique d=9"][1])),
    "assorted d=4, 200 rows": (200, 1, single(lambda rng: assorted(4, rng))),
    "assorted d=6, 10,000 rows": (10_000, 1, single(lambda rng: assorted(6, rng))),
    "3 skewed groups d=3, 3,000 rows": (3000, 3, lambda n, rng: skewed_groups(n, 3, 3, rng, 6)[0]),
}
CHANGES = ["fresh", "100,000 fresh", "shift 0.2 sd", "scale 1.2", "scale 0.8", "shuffled"]


def alarms(name, seed):
    count, components, draw = CASES[name]
    rng = np.random.default_rng(seed)
    training, many = np.split(draw(count + 100_000, rng), [count])
    model = lcic.fit(training, components=components, jobs=1)
    fresh = many[:CHECKED_ROWS]
    centred, first = fresh - many.mean(axis=0), np.eye(fresh.shape[1])[0]
    changed = [
        fresh + 0.2 * many.std(axis=0) * first,
        fresh + 0.2 * centred * first,
        fresh - 0.2 * centred * first,
        rng.permuted(fresh, axis=0),
    ]
    return [not checks.check(model, [rows], 0)["fits"] for rows in (fresh, many, *changed)]


def main():
    seeds = range(50 if size_parser(__doc__).parse_args().full else 6)
    report = Report(f"Alarms in {len(seeds)} runs", "model", *CHANGES)
    for name in CASES:
        report.row(name, *np.sum(on_all_cores(alarms, [(name, seed) for seed in seeds]), axis=0))


if __name__ == "__main__":
    main()
