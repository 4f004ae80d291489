"""With each mechanism, a model is one density: held against the sum over every row of a grid."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from mechanisms import CASES, every_row, fitted
from scipy import stats

import lcic
from lcic.system.threads import limit_jobs
from lcic.whole.inference import sampling
from lcic.whole.inference.branches import log_sums
from lcic.whole.inference.completion import complete
from lcic.whole.inference.question import Question

each_case = pytest.mark.parametrize("name", CASES)


@functools.cache
def enumerated(name):
    """Every row, its probability, and the same for samples, which keep the rules and bounds."""
    case, model = fitted(name)
    grid = every_row(case)
    chances = model.pdf(grid) * volume(case, grid.columns)
    allowed = pd.isna(np.array(model.broken_rules(grid)))
    for column in case.ranges:
        allowed &= grid[column].between(case.table[column].min(), case.table[column].max())
    return grid, chances, chances * np.asarray(allowed)


def volume(case, columns):
    """Of one cell of the grid. A date's density is by the second."""
    steps = [own[1] - own[0] for name, own in case.ranges.items() if name in columns]
    return np.prod([step.total_seconds() for step in steps if isinstance(step, pd.Timedelta)])


def counts(rows, grid):
    seen = rows.value_counts().reindex(pd.MultiIndex.from_frame(grid), fill_value=0).to_numpy()
    assert seen.sum() == len(rows), "a sample lies off the grid"
    return seen


def pooled(name, rows, chances):
    """The counts and their expectations, in runs of the grid that should each hold twenty. The ends
    of a range are left out, since they have the mass that lies beyond them too."""
    case, grid = fitted(name)[0], enumerated(name)[0]
    for column in case.ranges:
        ends = case.table[column].agg(["min", "max"])
        rows, chances = (
            rows[~rows[column].isin(ends)],
            chances * ~grid[column].isin(ends).to_numpy(),
        )
    expected = len(rows) * chances / chances.sum()
    runs = np.unique(np.minimum(expected.cumsum(), len(rows) - 20) // 20, return_inverse=True)[1]
    seen, expected = (np.bincount(runs, each) for each in (counts(rows, grid), expected))
    return seen[expected > 5], expected[expected > 5]


def p_value(seen, expected):
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen))


def given_its_mode(name, column, count):
    case, model = fitted(name)
    grid, _, chances = enumerated(name)
    ends = case.table[column].agg(["min", "max"]) if column in case.ranges else []
    value = case.table[column][~case.table[column].isin(ends)].mode()[0]
    rows = model.sample(count, seed=0, given={column: value})
    return pooled(name, rows, chances * (grid[column] == value).to_numpy())


@each_case
def test_the_probabilities_add_up_to_one(name):
    _, chances, kept = enumerated(name)
    assert chances.sum() == pytest.approx(1, abs=0.015)  # the constant is a mean of draws
    assert kept.sum() > 0.97


@each_case
def test_samples_come_as_often_as_their_probability(name):
    grid, _, chances = enumerated(name)
    rows = fitted(name)[1].sample(15_000, seed=0)
    assert not counts(rows, grid)[chances == 0].any()
    assert p_value(*pooled(name, rows, chances)) > 1e-4


@each_case
@pytest.mark.parametrize("by_weights", [False, True])
def test_samples_given_any_column_follow_the_conditional(name, by_weights, monkeypatch):
    if by_weights:  # even where filtering plain samples would be quicker
        monkeypatch.setattr(sampling, "_COST_OF_A_WEIGHT", 0)
    for column in fitted(name)[0].table:
        assert p_value(*given_its_mode(name, column, 2000)) > 1e-5, column


@each_case
@pytest.mark.parametrize("by_draws", [False, True])
def test_a_row_without_any_of_its_cells_scores_the_sum_over_them(name, by_draws):
    """By draws, nothing is enumerated, and the error must shrink to what so many draws leave."""
    (case, model), (grid, chances, _) = fitted(name), enumerated(name)
    for size in range(1, len(grid.columns)):
        for kept in map(list, itertools.combinations(grid.columns, size)):
            sums = grid[kept].assign(chance=chances).groupby(kept, as_index=False).sum()
            sums = sums.nlargest(6, "chance")
            rows = sums[kept].reindex(columns=grid.columns)
            scores = drawn_scores(model, rows) if by_draws else model.logpdf(rows)
            errors = scores + np.log(volume(case, kept) / sums.chance)
            assert np.abs(errors).mean() < 0.04, kept


def drawn_scores(model, rows):
    question = Question.of_scores(model.joint.schema, model._values(rows), True)
    drawn = complete(model.joint, question, 2**15, most_branches=0)
    return log_sums(drawn.owners, np.where(drawn.valid, drawn.log_weights, -np.inf))


@each_case
def test_fewer_rows_from_one_seed_are_the_first_of_more(name):
    model = fitted(name)[1]
    pd.testing.assert_frame_equal(model.sample(7, seed=3), model.sample(700, seed=3)[:7])


@pytest.mark.parametrize("name", ["correction", "calendar", "mean_by_key"])
def test_threads_change_no_byte_of_a_model_and_no_sample(name):
    case, model = fitted(name)
    other = lcic.fit(case.table, best=True, jobs=3, **case.options)
    assert other.__getstate__() == model.__getstate__()
    samples = []
    for jobs in (1, 3):
        with limit_jobs(jobs):
            samples.append(model.sample(40_000, seed=0))  # more than one block
    pd.testing.assert_frame_equal(*samples)


@pytest.mark.parametrize(
    ("name", "child", "parent", "most"),
    [("mean_by_key", "height", "town", 12), ("formula_with_a_remainder", "pay", "hours", 12)],
)
def test_a_label_is_filled_to_suit_the_number_that_follows_it(name, child, parent, most):
    case, model = fitted(name)
    rows = case.table[:60]
    filled = model.impute(rows.assign(**{parent: None}))
    parents = [each for each in rows if each != child]
    means = case.table.groupby(parents, as_index=False)[child].mean()
    expected = filled[parents].astype(rows.dtypes[parents]).merge(means, how="left")[child]
    assert (expected - rows[child]).abs().max() < most
