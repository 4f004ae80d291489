import re

import pytest
from helpers import ROOT


def test_the_manuals_example_gives_what_it_says():
    page, names = (ROOT / "docs" / "log-concave.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["inside"] == pytest.approx(2, rel=0.2) and names["outside"] == 0
    assert names["median"] == pytest.approx(2.7, rel=0.1)
    assert (names["low"] < names["high"]).all() and names["pvalue"] < 0.01
