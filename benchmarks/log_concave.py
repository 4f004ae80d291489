"""The joint MLE, censored fits, bands and the two-sample test, beside their peers and targets."""

import json
import sys
import time
import warnings

import gibbus
import numpy as np
from harness import ROOT, Report, on_all_cores, verdict
from scipy import stats

import lcic

REFERENCE = ROOT / "tests" / "logconcave" / "joint.json"
MOST_SHORTFALL = 0.002  # of mean log-likelihood
LEAST_SPEED_UP, FROM_ROWS = 20, 1000
CENSORED_ROWS, CENSORED_RUNS = 500, 10
BAND_ROWS, BAND_RUNS = 500, 4000
PERCENTILES = (1, 10, 20, 30, 40, 50, 60, 70, 80, 90, 99)
# Equal sizes would leave Kolmogorov and Smirnov's statistic too few values to reach a 5% level.
TEST_ROWS, TEST_RUNS, PERMUTATIONS = (25, 26), 1000, 99

CENSORED_TRUTHS = {"gamma(3)": stats.gamma(3), "uniform": stats.uniform(1, 4)}
# The target of 92 to 98% is for the first three. The others are not smooth and strictly concave.
BAND_TRUTHS = {
    "normal": stats.norm(),
    "gamma(2)": stats.gamma(2),
    "gamma(5)": stats.gamma(5),
    "exponential": stats.expon(),
    "Laplace": stats.laplace(),
}
PAIRS = {
    "normal, the same": (stats.norm(), stats.norm()),
    "gamma(2), the same": (stats.gamma(2), stats.gamma(2)),
    "Cauchy, the same": (stats.cauchy(), stats.cauchy()),
    "normal, shifted by 0.75": (stats.norm(), stats.norm(0.75)),
    "normal, 2.5 times as wide": (stats.norm(), stats.norm(0, 2.5)),
    "gamma(2) and gamma(3)": (stats.gamma(2), stats.gamma(3)),
    "Cauchy, shifted by 1.5": (stats.cauchy(), stats.cauchy(1.5)),
}


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def joint_trial(case):
    rows = np.array(case["rows"])
    lcic.fit_joint(np.eye(3, 2))  # so that the fit does not pay for the imports
    fit, seconds = timed(lcic.fit_joint, rows, case["weights"])
    return np.average(fit.logpdf(rows), weights=case["weights"]), seconds


def joint():
    cases = json.loads(REFERENCE.read_text())["cases"]
    header = ["sample", "mean log-likelihood", "less R's", "seconds", "R's", "ratio", "target"]
    report = Report("The joint MLE beside LogConcDEAD", *header)
    results = on_all_cores(joint_trial, [(case,) for case in cases])
    for case, (likelihood, seconds) in zip(cases, results, strict=True):
        n, d = np.shape(case["rows"])
        excess, ratio = likelihood - case["mean_log_likelihood"], case["seconds"] / seconds
        report.row(
            f"{case['shape']}{', weighted' * bool(case['weights'])}, {n:,} x {d}",
            *(f"{likelihood:.5f}", f"{excess:+.5f}", f"{seconds:.2f}", case["seconds"]),
            f"{ratio:.0f}",
            verdict(excess >= -MOST_SHORTFALL and (n < FROM_ROWS or ratio >= LEAST_SPEED_UP)),
        )


def censor(x, scheme, rng):
    times = rng.exponential(6, len(x))
    return {
        "right-censored": (np.minimum(x, times), np.where(x < times, x, np.inf)),
        "in unit bins": (np.floor(x), np.floor(x) + 1),
        "inspected once": (np.where(x < times, 0, times), np.where(x < times, times, np.inf)),
    }[scheme]


def fit_gibbus(low, high):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gibbus.Distribution().fit(np.column_stack([low, high]), support=(0, np.inf))


def censored_trial(name, scheme, seed):
    """For each method, the squared Hellinger error and the seconds; NaN if it gave up."""
    rng, truth = np.random.default_rng(seed), CENSORED_TRUTHS[name]
    low, high = censor(truth.rvs(CENSORED_ROWS, random_state=rng), scheme, rng)
    t, step = np.linspace(0.0005, 29.9995, 30_000, retstep=True)
    results = []
    for method in (lcic.fit_censored, fit_gibbus):
        try:
            fit, seconds = timed(method, low, high)
        except RuntimeError:
            results.append((np.nan, np.nan))
        else:
            results.append((1 - np.sqrt(fit.pdf(t) * truth.pdf(t)).sum() * step, seconds))
    return results


def censored():
    title = f"Censored samples of {CENSORED_ROWS}: median squared Hellinger error (milliseconds)"
    report = Report(title, "truth", "values", "lcic", "gibbus")
    schemes = ("right-censored", "in unit bins", "inspected once")
    settings = [(name, scheme) for name in CENSORED_TRUTHS for scheme in schemes]
    jobs = [(*setting, seed) for setting in settings for seed in range(CENSORED_RUNS)]
    results = np.reshape(on_all_cores(censored_trial, jobs), (len(settings), -1, 2, 2))
    for setting, runs in zip(settings, results, strict=True):
        failures = np.isnan(runs[:, :, 0]).sum(axis=0)
        cells = [
            f"{error:.4f} ({1000 * seconds:,.0f})" + f", {failed} failed" * bool(failed)
            for (error, seconds), failed in zip(np.nanmedian(runs, axis=0), failures, strict=True)
        ]
        report.row(*setting, *cells)


def coverage_of(name):
    truth = BAND_TRUTHS[name]
    t = truth.ppf(np.array(PERCENTILES) / 100)
    samples = truth.rvs(size=(BAND_RUNS, BAND_ROWS), random_state=0)
    low, high = np.array([lcic.density_band(x, t) for x in samples]).transpose(1, 0, 2)
    return 100 * ((low <= truth.pdf(t)) & (truth.pdf(t) <= high)).mean(axis=0)


def bands():
    title = f"Coverage of 95% intervals in samples of {BAND_ROWS}, %, by percentile"
    report = Report(title, "truth", *PERCENTILES, "target")
    results = on_all_cores(coverage_of, [(name,) for name in BAND_TRUTHS])
    for name, coverage in zip(BAND_TRUTHS, results, strict=True):
        met = verdict(all(92 <= each <= 98 for each in coverage[1:-1]))
        target = met if name.startswith(("normal", "gamma")) else "none"
        report.row(name, *(f"{each:.1f}" for each in coverage), target)


def rejections(name):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(TEST_RUNS):
        pairs = zip(PAIRS[name], TEST_ROWS, strict=True)
        x, y = (truth.rvs(size=count, random_state=rng) for truth, count in pairs)
        ours = lcic.two_sample(x, y, rng, permutations=PERMUTATIONS)
        p_values.append((ours.pvalue, stats.ks_2samp(x, y).pvalue))
    return 100 * (np.array(p_values) <= 0.05).mean(axis=0)


def two_samples():
    title = f"Rejections at the 5% level, with samples of {TEST_ROWS[0]} and {TEST_ROWS[1]}, %"
    report = Report(title, "samples", "lcic", "Kolmogorov-Smirnov")
    results = on_all_cores(rejections, [(name,) for name in PAIRS])
    for name, rates in zip(PAIRS, results, strict=True):
        report.row(name, *(f"{rate:.1f}" for rate in rates))


PARTS = {"joint": joint, "censored": censored, "bands": bands, "two-samples": two_samples}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No part is called {unknown.pop()}. Name any of: {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
