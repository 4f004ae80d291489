import numpy as np
import pytest

import lcic
from lcic.plain.choice import held_out
from lcic.rows import Rows

WIDTH = 520


@pytest.mark.parametrize("loading", [0, 1])
def test_sampled_axes_choose_as_all_of_them_do(loading, monkeypatch):
    rng = np.random.default_rng(0)
    rows = rng.gamma(3, size=(800, WIDTH)) + loading * rng.normal(size=(800, 1))
    rows *= rng.lognormal(0, 2, WIDTH)
    sampled = lcic.fit(rows, prior=32).record["candidates"]
    monkeypatch.setattr(held_out, "WIDE_COLUMNS", WIDTH)
    scores = [each["score"] for each in lcic.fit(rows, prior=32).record["candidates"]]
    for ours, score in zip(sampled, scores, strict=True):
        shortfall = max(scores) - score
        assert ours["score"] == pytest.approx(score, abs=0.002 * WIDTH + 0.1 * shortfall)
        assert not ours["chosen"] or shortfall < 0.004 * WIDTH


def test_shrinking_shares_one_decomposition():
    moments = Rows(np.random.default_rng(0).gamma(2, size=(30, 5)).cumsum(axis=1)).moments
    shrunk = moments.decorrelated(0.4)
    whitener = shrunk.spectrum.whitening()
    assert shrunk.spectrum.vectors is moments.spectrum.vectors
    np.testing.assert_allclose(whitener @ shrunk.covariance @ whitener.T, np.eye(5), atol=1e-12)
