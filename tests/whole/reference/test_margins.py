import numpy as np
import pytest

from lcic.columns.column import Column
from lcic.whole.reference.margins import Margin


def test_a_common_value_keeps_its_share_and_its_last_digit():
    rng = np.random.default_rng(0)
    common = -1.20408469
    cells = np.where(rng.random(600) < 0.4, common, rng.random(600))
    margin = Margin.of(Column("x"), cells, rng.uniform(0.5, 2, 600), 0)
    assert margin.shares[margin.cells == common].sum() == pytest.approx(0.4, abs=0.06)


def test_a_column_of_gaps_has_no_bins():
    assert len(Margin.of(Column("x"), np.full(9, np.nan), np.ones(9), 0).cells) == 0
