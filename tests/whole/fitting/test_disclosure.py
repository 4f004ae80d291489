import warnings

import pandas as pd
import pytest

import lcic


@pytest.mark.parametrize(
    ("name", "cells", "warning"),
    [
        ("v", [f"p{n % 30}@mail.org" for n in range(90)], "email addresses"),
        ("v", [f"(555) 010-{n % 30:04}" for n in range(90)], "phone numbers"),
        ("v", [f"{n % 30} Moss Rd" for n in range(90)], "street addresses"),
        ("Customer Name", ["Ola Nordmann", "Kari Hansen"] * 9, "(names)"),
        ("city", ["New York", "Los Angeles"] * 9, ""),
    ],
)
def test_labels_that_look_personal_are_warned_of(name, cells, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = lcic.fit(pd.DataFrame({name: cells}), best=True)
    said = " ".join(str(each.message) for each in caught)
    assert set(model.sample(500, seed=0)[name]) == set(cells)
    assert warning in said if warning else not said
