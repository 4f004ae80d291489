"""Dummy columns cost no more than the category that they spell out."""

import numpy as np
import pandas as pd

import lcic

SHARES = np.array([0.35, 0.25, 0.2, 0.2])


def dummies(seed, count):
    """Twelve independent categories, each without its last label's column; and the true scores."""
    labels = np.random.default_rng(seed).choice(4, (count, 12), p=SHARES)
    flags = (labels[:, :, None] == np.arange(3)).reshape(count, -1).astype(int)
    return pd.DataFrame(flags).add_prefix("x"), np.log(SHARES[labels]).sum(axis=1)


def test_exclusive_flags_score_as_their_categories_would():
    model = lcic.fit(dummies(0, 1000)[0], best=True, components=1, jobs=1)
    fresh, truth = dummies(1, 500)
    assert 0 < (truth - model.logpdf(fresh)).mean() < 0.25  # as independent flags, they lose 4
    families = [sorted([d.column, *d.parents]) for d in model.joint.schema.dependencies]
    assert all([at, at + 1, at + 2] in families for at in range(0, 36, 3))
    assert model.sample(500, seed=0).to_numpy(int).reshape(500, 12, 3).sum(axis=2).max() == 1
