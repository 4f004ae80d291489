import json
import warnings

import numpy as np
import pandas as pd
import pytest

import lcic

LEAST = 20
PLANTED = pd.DataFrame(
    {
        "town": ["Nuuk", "Thule", "Qaanaaq"],
        "born": ["1911-03-07", "1977-05-19", "2003-12-30"],
        "pay": [987_653, 41_337, 1_009],
        "children": [14, 11, 13],
    }
)


def people(count, rng):
    towns = [f"town {at}" for at in range(60)]
    shares = 1 / np.arange(1, 61)
    born = pd.Timestamp("1950-01-01") + pd.to_timedelta(rng.integers(0, 17_000, count), "D")
    return pd.DataFrame(
        {
            "town": rng.choice(towns, count, p=shares / shares.sum()),
            "born": born.strftime("%Y-%m-%d"),
            "pay": rng.lognormal(10.6, 0.4, count).round().astype(int),
            "children": rng.poisson(1.0, count),
        }
    )


def visits(rng, rows_each):
    """The planted people come more often than LEAST times, so only their id can protect them."""
    everyone = pd.concat([people(600, rng), PLANTED], ignore_index=True)
    everyone.insert(0, "customer", [f"C{1000 + at}" for at in everyone.index])
    rows = everyone.loc[everyone.index.repeat([5] * 600 + [rows_each] * len(PLANTED))]
    return rows.assign(spend=rng.lognormal(3, 1, len(rows)).round(2)).reset_index(drop=True)


def quietly(rows, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return lcic.fit(rows, best=True, **options)


def numbers_in(node):
    if isinstance(node, dict | list):
        own = node.values() if isinstance(node, dict) else node
        return [number for each in own for number in numbers_in(each)]
    return [node] if isinstance(node, int | float) else []


@pytest.fixture(scope="module", params=[(5, {}), (30, {"customer": "id"})], ids=["rows", "ids"])
def fitted(request):
    rows_each, types = request.param
    rows = visits(np.random.default_rng(0), rows_each)
    return rows, quietly(rows, types=types, min_count=LEAST)


def test_no_planted_value_is_in_the_file(fitted, tmp_path):
    fitted[1].save(path := tmp_path / "model.json")
    text = path.read_text()
    assert not any(town in text for town in PLANTED.town)
    document = json.loads(text)
    stored = np.array(
        numbers_in([document[key] for key in ("types", "scales", "relations", "rules", "timeline")])
    )
    seconds = (pd.to_datetime(PLANTED.born) - pd.Timestamp(0)).dt.total_seconds()
    # A heap is stored as the edges of its cell, half a step to each side.
    for values, reach in ((PLANTED.pay, 0.5), (seconds, 43_200)):
        assert all(np.abs(stored - value).min() > reach for value in values)


def test_no_sample_holds_a_planted_person(fitted):
    rows, model = fitted
    drawn = model.sample(100_000, seed=0).astype({"born": str})
    assert not drawn.town.isin(PLANTED.town).any()
    assert not drawn.children.isin(PLANTED.children).any()
    assert drawn.pay.between(PLANTED.pay.min(), PLANTED.pay.max(), "neither").all()
    assert len(drawn.merge(rows[["born", "pay"]].drop_duplicates())) <= 2


def test_without_it_samples_repeat_people_and_the_fit_says_so():
    rows = visits(np.random.default_rng(0), 5)
    with pytest.warns(UserWarning, match=r"samples will repeat each key.*min_count"):
        model = lcic.fit(rows, best=True, types={"customer": "id"})
    drawn = model.sample(1000, seed=0).astype({"born": str})
    assert len(drawn.merge(rows[["born", "pay"]].drop_duplicates())) > 100


def test_every_part_rests_on_enough_rows():
    rng = np.random.default_rng(1)
    rows = people(2000, rng)
    rows["region"] = rows.town.str[-1].map(lambda digit: f"region {int(digit) % 4}")
    model = quietly(rows, min_count=LEAST)
    town, _, pay, children, _ = model.joint.schema.columns
    counts = rows.town.value_counts()
    assert set(town.labels) == {*counts.index[counts >= LEAST], "other"}
    assert all((rows.children == value).sum() >= LEAST for value in children.values)
    assert min((rows.pay <= pay.low).sum(), (rows.pay >= pay.high).sum()) >= LEAST
    assert all(each.weights.min() * len(rows) >= LEAST - 1e-6 for each in model.joint.members)
    halves = [member for distance in model.anomaly_score.distances for member in distance.members]
    assert all(each.weights.min() * len(rows) / 2 >= LEAST - 1e-6 for each in halves)
    drawn = model.sample(20_000, seed=0)
    assert (drawn.town == "other").mean() == pytest.approx(counts[counts < LEAST].sum() / 2000, 0.1)


def test_a_new_label_counts_as_the_pool_and_stays_as_it_is(tmp_path):
    rows = people(1000, np.random.default_rng(2))
    quietly(rows, min_count=LEAST).save(tmp_path / "model.npz")
    model, new = lcic.load(tmp_path / "model.npz"), rows[:2].assign(town="Nuuk")
    assert model.logpdf(new) == pytest.approx(model.logpdf(new.assign(town="other")))
    assert list(model.impute(new.assign(pay=np.nan)).town) == ["Nuuk", "Nuuk"]


def test_a_column_of_rare_codes_is_left_out_and_ids_keep_their_places():
    rng = np.random.default_rng(3)
    rows = pd.DataFrame({"zip": rng.integers(10_000, 10_100, 400), "size": rng.normal(size=400)})
    rows["order"], rows["cost"] = [f"A{1000 + at}" for at in range(400)], rng.normal(size=400)
    with pytest.warns(UserWarning) as caught:
        model = lcic.fit(rows, best=True, min_count=LEAST)
    assert any("too few rows share its values" in str(each.message) for each in caught)
    assert list(model.sample(2, ids=True)) == ["size", "order", "cost"]


def test_too_few_ids_are_an_error():
    rows = people(300, np.random.default_rng(4)).assign(shop=np.arange(300) % 10)
    with pytest.raises(lcic.DataError, match=r"needs 40 values of .*shop.*there are 10"):
        quietly(rows, types={"shop": "id"}, min_count=LEAST)
