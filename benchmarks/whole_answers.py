"""Whether `--best` can be trusted: intervals, p-values, explanations, checks and clusters."""

import warnings

import numpy as np
from harness import Report, on_all_cores, verdict
from real_tables import accuracy, load_tables
from rivals import gaussians_by_bic
from truths import SETTINGS
from whole_data import FILLED, SAMPLED, find, many_valued, parse_options, read, split

import lcic
from lcic.api.model import public
from lcic.engines.engine import Engine
from lcic.settings import WholeSettings
from lcic.tables import table_of
from lcic.tasks.fit.either import fit_table

warnings.simplefilter("ignore", lcic.LcicWarning)
_ASKED_ROWS = 1500
_LONG_TABLE = 2500  # unseen rows; fewer cannot show a level of 1% to within a factor of two
_COMMON_LABEL = 0.1
_SEEDS = 4


def coverage(model, test, numbers, rng):
    """Of the 90% interval, with a fifth of all cells hidden."""
    holed = test.astype(object).mask(rng.random(test.shape) < 0.2).infer_objects()
    answers = model.impute(holed, interval=0.9)
    inside = [
        test[name].between(answers[f"{name}_low"], answers[f"{name}_high"])[
            holed[name].isna() & test[name].notna()
        ]
        for name in numbers
    ]
    return np.concatenate(inside).mean()


def named(model, test, numbers, rng, tail):
    """One cell a row gets the value that leaves `tail` of its column beyond, at the far end."""
    swapped, chosen = test.copy(), rng.choice(numbers, len(test))
    for name in numbers:
        low, high = test[name].quantile([tail, 1 - tail], interpolation="nearest")
        swapped[name] = test[name].where(
            chosen != name, np.where(test[name] > test[name].median(), low, high)
        )
    flagged = model.p_values(swapped) < 0.01
    return np.mean(model.explain(swapped[flagged]).odd_column == chosen[flagged])


def alarms(model, test, numbers):
    """Whether the unseen rows pass, and the shares of three kinds of change that do not."""
    labels = {
        name: shares.index[shares.between(_COMMON_LABEL, 0.45)][0]
        for name in test.columns.difference(numbers)
        if (shares := test[name].value_counts(normalize=True)).between(_COMMON_LABEL, 0.45).any()
    }

    def doubled(name):
        own = test[name] == labels[name]
        share = own.sum() / test[name].count()
        return test.sample(
            len(test),
            replace=True,
            weights=np.where(own, 2, (1 - 2 * share) / (1 - share)),
            random_state=0,
        )

    changes = [
        [test.assign(**{name: test[name] + test[name].std() / 2}) for name in numbers[:2]],
        [doubled(name) for name in list(labels)[:2]],
        [test.assign(**{test.columns[0]: None})],
    ]
    caught = (
        f"{sum(not model.check(each)['fits'] for each in own)} of {len(own)}" for own in changes
    )
    return "passes" if model.check(test)["fits"] else "FAILS", *caught


def answers(name, path):
    train, test = split(read(path))
    model, rng = lcic.fit(train, best=True, jobs=1), np.random.default_rng(0)
    numbers, asked = many_valued(train), test[:_ASKED_ROWS]
    level = np.mean(model.p_values(test) < 0.01) if len(test) >= _LONG_TABLE else np.nan
    return (
        coverage(model, asked, numbers, rng),
        level,
        *(named(model, asked, numbers, rng, tail) for tail in (0.01, 0.001)),
        *alarms(model, test, numbers),
    )


def distances(name, seed):
    count, make_truth, _ = SETTINGS[name]
    truth = make_truth(rng := np.random.default_rng(seed))
    rows = truth.sample(count, rng)
    fits = lcic.fit(rows, best=True, jobs=1), lcic.fit(rows, jobs=1), gaussians_by_bic(rows, seed)
    return [float(lcic.hellinger2(truth, fit, n=20_000, seed=seed)) for fit in fits]


def cluster_accuracies(rows, labels, seed):
    k = len(set(labels))
    with_coin = np.column_stack([rows, np.random.default_rng(seed).integers(2, size=len(rows))])
    found = []
    for own in (rows, with_coin):
        with table_of(own) as table:
            model, _ = fit_table(table, WholeSettings(k, seed=seed), Engine(), clustering=True)
        found.append(public(model).predict(own))
    return [
        accuracy(each, labels)
        for each in (*found, lcic.fit(rows, components=k, seed=seed).predict(rows))
    ]


def report_answers(folder):
    files = find(folder, dict.fromkeys(f"{SAMPLED} {FILLED}".split()))
    header = ["90% interval covers", "p-values under 0.01", "named: 1% tail", "0.1% tail"]
    report = Report("Answers", "table", *header, "check", "shifted", "doubled", "emptied", "")
    for name, (covered, level, right, farther, *checks) in zip(
        files, on_all_cores(answers, list(files.items())), strict=True
    ):
        met = 0.87 <= covered <= 0.94 and not (level < 0.005 or level > 0.02) and right >= 0.8
        met &= checks[0] == "passes" and all(each[0] == each[-1] for each in checks[1:])
        report.row(
            name,
            f"{covered:.1%}",
            "" if np.isnan(level) else f"{level:.2%}",
            f"{right:.0%}",
            f"{farther:.0%}",
            *checks,
            verdict(met),
        )


def report_truths():
    found = on_all_cores(distances, [(name, seed) for name in SETTINGS for seed in range(_SEEDS)])
    means = np.reshape(found, (len(SETTINGS), _SEEDS, -1)).mean(axis=1)
    report = Report(
        "Squared Hellinger distance",
        "data",
        "`--best`",
        "plain",
        "Gaussian mixture",
        "ratio to the better",
        "",
    )
    for name, row in zip(SETTINGS, means, strict=True):
        ratio = row[0] / row[1:].min()
        report.row(name, *(f"{each:.4f}" for each in row), f"{ratio:.2f}", verdict(ratio <= 1.25))


def report_clusters(folder):
    tables = {name: pair for name, pair in load_tables(folder).items() if pair[1] is not None}
    found = on_all_cores(
        cluster_accuracies, [(*pair, seed) for pair in tables.values() for seed in range(_SEEDS)]
    )
    means = np.reshape(found, (len(tables), _SEEDS, -1)).mean(axis=1)
    report = Report(
        "Clusters, mean accuracy in %", "table", "`--best`", "with a 0/1 column", "plain"
    )
    for name, row in zip([*tables, "mean"], [*means, means.mean(axis=0)], strict=True):
        report.row(name, *(f"{each:.1f}" for each in row))
    own, with_coin, plain = means.mean(axis=0)
    print(
        f"\nno lower than plain; the column costs under 2: {verdict(plain <= own < with_coin + 2)}"
    )


def main():
    options = parse_options(__doc__, ["answers", "truths", "clusters"])
    if "answers" in options.only:
        report_answers(options.folder)
    if "truths" in options.only:
        report_truths()
    if "clusters" in options.only:
        report_clusters(options.folder)


if __name__ == "__main__":
    main()
