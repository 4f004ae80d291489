"""`evaluate --target`, against conditionals that have a closed form."""

import numpy as np
import pandas as pd
import pytest
from helpers import error_of, run, table_of, two_groups
from scipy import stats

import lcic
from lcic.api.inputs import values_for
from lcic.tasks.score.scoring import log_density_of


def test_the_command_scores_one_number_given_another(tmp_path):
    rows = np.random.default_rng(0).normal(size=(3300, 2)) @ [[1, 0.8], [0, 0.6]]
    rows = pd.DataFrame(rows, columns=["a", "b"])
    lcic.fit(rows[:3000]).save(model := tmp_path / "model.npz")
    new = rows[3000:]
    text = new.to_csv(index=False)
    scores = table_of(run("evaluate", model, "-", "--target", "b", stdin=text)).log_density
    assert np.abs(scores - stats.norm.logpdf(new.b, 0.8 * new.a, 0.6)).mean() < 0.08
    clash = error_of("evaluate", model, "-", "--target", "b", "--ignore", "b", stdin=text, status=2)
    assert "'b', which is also to be ignored" in clash


def test_a_label_given_the_rest_of_its_row():
    model, new = lcic.fit(two_groups(800), best=True), two_groups(200, 1)
    by_label = [
        share * stats.norm.pdf(new.x, mean) * stats.norm.pdf(new.y, slope * new.x, 0.6)
        for share, mean, slope in ((0.7, 0, 0.8), (0.3, 3, -0.8))
    ]
    cells = values_for(model, new.assign(group="b"))
    chances = np.exp(log_density_of(model, cells, target=[0]))
    assert np.abs(chances - by_label[1] / sum(by_label)).mean() < 0.03
    assert log_density_of(model, cells, target=[0, 1, 2]) == pytest.approx(model.log_density(cells))
    cells[0, 0], cells[1, 1:] = np.nan, np.nan
    no_target, no_rest = log_density_of(model, cells[:2], target=[0])
    assert np.isnan(no_target) and np.exp(no_rest) == pytest.approx(0.3, abs=0.05)
