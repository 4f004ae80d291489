import numpy as np
import pandas as pd
import pytest

import lcic


def test_a_formula_need_not_be_in_range_where_its_column_is_empty():
    rng = np.random.default_rng(0)
    yearly, nothing = rng.normal(7, 1, 1000).round(3), rng.random(1000) < 0.2
    rows = {
        "yearly": np.where(nothing, 0, yearly),
        "monthly": np.where(nothing, np.nan, yearly - 2),
    }
    drawn = lcic.fit(pd.DataFrame(rows).round(3), best=True).sample(4000, seed=0)
    assert (drawn.yearly == 0).mean() == pytest.approx(nothing.mean(), abs=0.03)
    assert ((drawn.yearly == 0) == drawn.monthly.isna()).all()


def test_a_label_that_gives_the_sign_of_a_difference_is_a_rule():
    rng = np.random.default_rng(0)
    opened = rng.normal(100, 10, 800).round(2)
    rows = pd.DataFrame({"opened": opened, "closed": (opened + rng.normal(0, 3, 800)).round(2)})
    rows["way"] = np.where(rows.closed > rows.opened, "up", "down")
    drawn = lcic.fit(rows, best=True).sample(3000, seed=0).query("closed != opened")
    assert ((drawn.closed > drawn.opened) == (drawn.way == "up")).all()


def test_a_product_that_holds_for_half_the_rows_holds_as_often_in_samples():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"count": rng.integers(20, 60, 1000), "price": rng.uniform(30, 170, 1000)})
    rows["sales"] = rows["count"] * rows.price.round(2)
    rows["price"] = rows.price.clip(upper=100)
    drawn = lcic.fit(rows.round(2), best=True).sample(3000, seed=0)
    exact = (drawn["count"] * drawn.price - drawn.sales).abs() < 0.005
    assert exact.mean() == pytest.approx((rows.price < 100).mean(), abs=0.06)


def test_single_precision_cut_to_six_decimals_keeps_its_cents():
    prices = np.random.default_rng(0).uniform(90, 130, 400).round(2).astype(np.float32)
    model = lcic.fit(pd.DataFrame({"price": prices.astype(float).round(6)}), best=True)
    drawn = model.sample(200, seed=0).price
    ends = prices.astype(float).round(6)[
        [prices.argmin(), prices.argmax()]
    ]  # stay as they were read
    assert ((drawn == drawn.round(2)) | drawn.isin(ends)).all()


def test_numbers_over_forty_orders_of_magnitude_can_be_saved(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"size": 10 ** rng.uniform(-40, 0, 300), "other": rng.normal(size=300)})
    lcic.fit(rows, best=True).save(tmp_path / "model.json")
    assert np.isfinite(lcic.load(tmp_path / "model.json").logpdf(rows / 2)).all()


def test_single_precision_with_a_wrong_last_digit_repeats_as_it_was_read():
    rng = np.random.default_rng(0)
    weights = np.nextafter(rng.uniform(0.9, 1.1, 30).astype(np.float32).astype(float), 2)
    rows = pd.DataFrame({"weight": rng.choice(weights, 600), "other": rng.normal(size=600)})
    assert lcic.fit(rows, best=True).sample(500, seed=0).weight.isin(weights).mean() > 0.85


def test_a_score_of_two_answers_is_a_table_and_not_a_close_regression():
    rng = np.random.default_rng(0)
    first, second = rng.integers(1, 6, (2, 800))
    scores = first + 0.37 * second + rng.normal(0, 0.003, (6, 6))[first, second]
    rows = pd.DataFrame({"first": first, "second": second, "score": scores})
    rows[rng.random(800) < 0.2] = np.nan
    drawn = lcic.fit(rows.assign(age=rng.integers(18, 80, 800)), best=True).sample(4000, seed=0)
    assert drawn.score.isna().mean() == pytest.approx(rows.score.isna().mean(), abs=0.03)
    assert drawn.score.mean() == pytest.approx(rows.score.mean(), abs=0.03)


def test_a_product_is_solved_for_the_column_that_it_gives_most_finely():
    """The weight is exactly total / price, but only because it has so few digits."""
    rng = np.random.default_rng(0)
    weight, price = rng.uniform(0.3, 2, 400).round(2), rng.uniform(2000, 9000, 400)
    rows = pd.DataFrame({"weight": weight, "price": price.round(1)})
    rows["total"] = (weight * price).round(1)
    drawn = lcic.fit(rows, best=True).sample(1000, seed=0)
    assert (drawn.weight * drawn.price - drawn.total).abs().max() < 0.2


@pytest.mark.parametrize(
    "stored",
    [lambda x: x.astype(np.float32).astype(float), lambda x: (x - 0.7) / 0.3],
    ids=["single precision", "standardised"],
)
def test_a_number_that_misses_its_grid_by_an_error_is_still_a_key(stored):
    rng = np.random.default_rng(0)
    state = rng.integers(40, size=1200)
    fees = stored((rng.permutation(40) / 100 + 0.6).round(2))
    rows = pd.DataFrame({"fee": fees[state], "wage": rng.uniform(7, 12, 20).round(2)[state % 20]})
    model = lcic.fit(rows.assign(age=rng.integers(18, 80, 1200)), best=True)
    drawn = model.sample(2000, seed=0)
    wage_at = dict(zip(rows.fee.round(3), rows.wage, strict=True))
    assert (drawn.fee.round(3).map(wage_at) == drawn.wage).mean() > 0.97
    assert not any(model.broken_rules(rows.assign(age=40)))


def test_two_codes_that_a_line_joins_can_be_drawn():
    rng = np.random.default_rng(0)
    second = rng.random(300) < 0.8
    rows = {"unit": np.where(second, 3, 1), "code": np.where(second, 88502, 88101)}
    rows = pd.DataFrame(rows | {"reading": rng.gamma(3, size=300).round(1)})
    drawn = lcic.fit(rows, best=True, rules="unit = 2 / 401 * code - 438.40648379").sample(300, 0)
    assert ((drawn.unit == 3) == (drawn.code == 88502)).all()


def test_one_huge_row_makes_no_formula_of_two_columns():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(10 ** rng.uniform(-20, 5, (200, 2)), columns=["value", "error"])
    rows.loc[0] = 3e40, 1e31
    drawn = lcic.fit(rows, best=True).sample(500, seed=0)
    assert drawn.value.nunique() > 400
    assert (drawn.value < 1).mean() == pytest.approx((rows.value < 1).mean(), abs=0.07)


def test_a_logarithm_follows_its_number_and_no_polynomial_becomes_a_rule():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"pay": rng.integers(300, 900, 400), "age": rng.integers(18, 80, 400)})
    rows["log_pay"] = np.log(rows.pay).astype(np.float32).astype(float)
    model = lcic.fit(rows, best=True)
    drawn = model.sample(500, seed=0)
    assert (np.log(drawn.pay) - drawn.log_pay).abs().max() < 1e-5
    assert all(len(rule) < 40 for rule in model.rules)


def test_a_weight_that_repeats_keeps_its_digits_beside_its_multiple():
    rng = np.random.default_rng(0)
    weights = rng.choice(rng.uniform(0.3, 4, 60), 1000).astype(np.float32)
    rows = pd.DataFrame({"weight": weights, "scaled": weights * np.float32(0.31678)}).astype(float)
    drawn = lcic.fit(rows.assign(age=rng.integers(18, 80, 1000)), best=True).sample(1000, seed=0)
    assert min(drawn[name].isin(rows[name]).mean() for name in rows) > 0.97


def test_a_date_beside_its_parts_needs_no_rejection():
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("1970-01-01") + pd.to_timedelta(rng.integers(7000, size=1500), "D")
    rows = pd.DataFrame({"date": dates, "year": dates.year, "month": dates.month, "day": dates.day})
    model = lcic.fit(rows, best=True)
    assert np.exp(model.joint.log_normaliser) > 0.8
