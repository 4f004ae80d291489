"""Clusters are found among the cells that rows have, whatever the pattern of their gaps."""

import numpy as np
import pandas as pd
import pytest

import lcic


@pytest.mark.parametrize("pattern", ["careless people", "three forms", "a few gaps"])
def test_gaps_do_not_pass_for_clusters(pattern):
    generator, count = np.random.default_rng(0), 400
    group = generator.integers(0, 2, count)
    cells = generator.normal(size=(count, 6)) + 2 * group[:, None]
    chances = {
        "careless people": generator.choice([0, 0.3, 0.6], (count, 1)),
        "three forms": np.arange(6) // 2 == generator.integers(0, 3, (count, 1)),
        "a few gaps": 0.08,
    }
    cells[:, 1:][(generator.random(cells.shape) < chances[pattern])[:, 1:]] = np.nan
    table = pd.DataFrame(cells.round(2)).add_prefix("q")
    agreement = (lcic.fit(table, best=True, components=2, jobs=1).predict(table) == group).mean()
    assert max(agreement, 1 - agreement) > 0.93
