import numpy as np
import pandas as pd

from lcic.columns.census import Settled
from lcic.columns.column import Column
from lcic.rows import MemorySource, Rows
from lcic.whole.fitting.dependencies.codes import with_codes


def test_numbers_that_decide_a_column_erratically_become_labels_of_all_the_rows():
    rng = np.random.default_rng(0)
    count = 150_000  # several blocks, whose counts must merge
    postcode = 10_000.0 + rng.integers(300, size=count)
    postcode[-1], postcode[5::100] = 10_500, np.nan
    city = rng.integers(40, size=501)[np.nan_to_num(postcode - 10_000).astype(int)]
    cells, weights = np.column_stack([postcode, city]), rng.uniform(1, 2, count)
    known, none = int(np.isfinite(postcode).sum()), np.empty(0)
    settled = [
        Settled(Column("postcode", low=10_000, high=10_500), none, known, none),
        Settled(Column("city", "category", tuple(map(str, range(40)))), none, count, none),
    ]
    (code, _), _ = with_codes(settled, set(), cells[:3000], MemorySource(Rows(cells, weights)))
    expected = pd.Series(weights).groupby(postcode).sum()
    np.testing.assert_array_equal(code.column.values, expected.index)
    np.testing.assert_allclose(code.label_weights, expected)
    assert (code.known, code.singletons.tolist()) == (known, [300])
