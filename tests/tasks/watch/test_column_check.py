import numpy as np
import pandas as pd
import pytest
from helpers import orders, two_groups
from scipy import stats

import lcic

NEW = orders(3000, 1)


def test_new_rows_of_the_same_kind_pass(shop):
    report = shop[1].check(NEW)
    assert report["fits"] and [each["column"] for each in report["columns"]] == list(NEW)


@pytest.mark.parametrize(
    ("rows", "kind", "column"),
    [
        (NEW.assign(age=NEW.age + 6), "shift", "age"),
        (NEW.assign(age=2 * NEW.age - 42), "spread", "age"),
        (pd.concat([NEW, *[NEW[NEW["product"] == "toys"]] * 2]), "share", "product"),
        (NEW.assign(kg=np.nan), "gaps", "kg"),
        (NEW.assign(channel=NEW.channel.mask(NEW.index % 20 == 0, "phone")), "new", "channel"),
        (NEW.assign(kg=NEW.kg.to_numpy()[::-1]), "odder", "rows"),
    ],
)
def test_a_change_is_named(shop, rows, kind, column):
    report = shop[1].check(rows)
    (measure,) = (each for each in report["measures"] if each["kind"] == kind)
    assert not report["fits"] and not measure["ok"] and column in measure["where"]


def test_the_distance_between_two_tables_is_near_the_true_one():
    tables = [two_groups(1500, seed)[["group", "x"]] for seed in range(2)]
    models = (
        lcic.fit(tables[0], best=True),
        lcic.fit(tables[1].assign(x=tables[1].x + 1).iloc[:, ::-1], best=True),
    )
    truth = 1 - stats.norm.pdf(0.5) / stats.norm.pdf(0)
    assert lcic.hellinger2(*models, n=5000) == pytest.approx(truth, abs=0.025)
    with pytest.raises(lcic.DataError, match="'x' is a number in one model and text"):
        lcic.hellinger2(models[0], lcic.fit(tables[0].assign(x="k")[:20], best=True))
