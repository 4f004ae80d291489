import numpy as np
import pandas as pd
import pytest

import lcic

MARKUP = [
    "<script>console.error(1)</script>",
    '"><img src=missing.png>',
    "</style></title>{{ 7 * 7 }} &amp;",
    "W" * 150,
]


@pytest.fixture(scope="session")
def markup():
    """Texts that would break a page, or stretch it, and the report of a table made of them."""
    rng = np.random.default_rng(0)
    codes = rng.integers(len(MARKUP), size=300)
    labels, numbers = np.array(MARKUP), codes + rng.normal(size=300)
    cells = [labels[codes], labels[(codes + rng.integers(2, size=300)) % 4], numbers, numbers**3]
    table = pd.DataFrame(dict(zip(MARKUP, cells, strict=True)))
    changed = table.copy()
    changed.iloc[:100, 0] = "<b>new\x1b\u202e"
    model = lcic.fit(table, best=True)
    with pytest.warns(lcic.LcicWarning, match="has not seen"):
        return MARKUP, model.report(changed, table)
