"""The correlations of columns' features, against scipy's."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from lcic.columns.column import Column
from lcic.errors import ModelError
from lcic.whole.reference.correlations import PairSums, correlations_from
from lcic.whole.reference.margins import Margin

COLUMNS = [Column("x"), Column("y"), Column("flag", "category", ("no", "yes"))]


def test_they_are_rank_correlations_over_the_rows_that_have_both_cells():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 3000))
    cells = np.column_stack([x, np.exp(x + noise), x > 0.5])
    cells[:500, 1] = np.nan
    ones = np.ones(len(cells))
    margins = [Margin.of(*pair, ones, 0) for pair in zip(COLUMNS, cells.T, strict=True)]
    sums = PairSums(COLUMNS, margins, ()).add(cells[:1000], ones[:1000])
    rows, correlations, _ = sums.add(cells[1000:], ones[1000:]).figures()
    # The first feature, the rank of x, meets two of y and then the flag for "no".
    assert rows[:3].tolist() == [2500, 2500, 3000]
    assert correlations[0] == pytest.approx(spearmanr(*cells[500:, :2].T).statistic, abs=0.005)
    assert correlations[2] == pytest.approx(spearmanr(x, x <= 0.5).statistic, abs=0.005)

    assert len(correlations_from({"correlations": sums.stored()}, COLUMNS, margins, ())) == 8
    for damaged in (sums.stored()[1:], sums.stored() + 2):
        with pytest.raises(ModelError):
            correlations_from({"correlations": damaged}, COLUMNS, margins, ())
