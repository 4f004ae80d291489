import numpy as np
import pandas as pd
import pytest
from mechanisms import every_row, fitted
from scipy import stats

import lcic

ENTROPY = stats.norm.entropy()
INFORMATION = -np.log(0.6)


def answers(model, *questions, **options):
    return model.query(list(questions), **options).iloc[0].tolist()


def test_every_kind_of_question_has_its_closed_form(gaussian):
    truths = {
        "P(x > 0 and y > 0)": (0.25 + np.arcsin(0.8) / (2 * np.pi), 0.012),
        "P(x > y or z > 1)": (1 - stats.norm.cdf(1) / 2, 0.015),
        "mean(x * y)": (0.8, 0.05),
        "sd(x - y)": (0.4**0.5, 0.02),
        "median(exp(x))": (1, 0.05),
        "quantile(y, 0.9)": (stats.norm.ppf(0.9), 0.06),
        "mode(x + z)": (0, 0.4),
        "entropy(x)": (ENTROPY, 0.03),
        "entropy(x, y)": (2 * ENTROPY - INFORMATION, 0.05),
        "entropy(x, y, z)": (3 * ENTROPY - INFORMATION, 0.08),
        "information(x, y)": (INFORMATION, 0.02),
        "information(x, z)": (0, 0.005),
    }
    for question, answer in gaussian.query(list(truths)).iloc[0].items():
        assert answer == pytest.approx(truths[question][0], abs=truths[question][1]), question


def test_conditions_give_the_gaussian_conditionals(gaussian):
    at_a_value = answers(gaussian, "mean(y)", "sd(y)", given={"x": 1})
    assert at_a_value == pytest.approx([0.8, 0.6], abs=0.05)
    in_a_range = answers(gaussian, "mean(y)", given="x > 1")
    assert in_a_range == pytest.approx([0.8 * stats.norm.pdf(1) / stats.norm.sf(1)], abs=0.05)


def test_each_row_gets_its_own_conditional(gaussian):
    rows = pd.DataFrame({"y": 99.0, "x": [-1, 0.5, np.nan], "z": 0.0}, index=list("abc"))
    table = gaussian.query(["quantile(y, 0.9)", "p: P(y > 0)"], rows=rows, errors=True)
    truth = stats.norm([-0.8, 0.4, 0], [0.6, 0.6, 1])
    assert list(table.index) == list("abc")
    assert table.iloc[:, 0].tolist() == pytest.approx(truth.ppf(0.9), abs=0.1)
    assert table.p.tolist() == pytest.approx(truth.sf(0), abs=0.03)
    assert (table.p_error <= 0.002).all()


def test_probabilities_obey_their_identities(shop):
    chance, a, b = shop[1].probability, "kg > 4", "product = garden"
    assert chance(a) + chance(f"not ({a})") == pytest.approx(1, abs=1e-9)
    assert chance(a, given=b) * chance(b) == pytest.approx(
        chance(b, given=a) * chance(a), abs=0.004
    )
    assert chance(a).std_error <= 0.002 and chance(a) == chance(a) != chance(a, seed=1)
    (cut,) = answers(shop[1], "quantile(kg, 0.3)")
    assert chance(f"kg <= {cut}", given="kg is not empty") == pytest.approx(0.3, abs=0.012)


def test_a_densest_region_holds_its_share(gaussian):
    (region,) = answers(gaussian, "hdr(x, 0.9)")
    ranges = [each.split(":") for each in region.split()]
    assert [float(ranges[0][0]), float(ranges[-1][1])] == pytest.approx([-1.645, 1.645], abs=0.15)
    inside = " or ".join(f"{low} <= x <= {high}" for low, high in ranges)
    assert gaussian.probability(inside) == pytest.approx(0.9, abs=0.008)


@pytest.fixture(scope="module")
def skewed():
    """A plain model of one column, whose marginal has an exact CDF."""
    model = lcic.fit(pd.DataFrame({"x": np.random.default_rng(0).gamma(2, size=2000)}))
    (component,) = model.components
    scale, marginal = component.unmixing[0, 0], component.marginals[0]
    return model, lambda share: float(component.centre[0] + marginal.ppf(share) / scale)


def test_the_errors_are_honest(skewed):
    model, quantile = skewed
    questions = [f"P(x < {quantile(0.05)})", "quantile(x, 0.8)"]
    tables = pd.concat(model.query(questions, errors=True, seed=seed) for seed in range(30))
    scores = (tables.to_numpy()[:, ::2] - [0.05, quantile(0.8)]) / tables.to_numpy()[:, 1::2]
    assert (np.abs(scores) < 2).mean() > 0.87 and 0.7 < scores.std() < 1.3


def test_a_chance_in_a_million_is_good_to_a_tenth(skewed):
    model, quantile = skewed
    far = quantile(1 - 1e-6)
    assert model.probability(f"x > {far}") == pytest.approx(1e-6, rel=0.1)
    assert answers(model, "quantile(x, 0.999999)") == pytest.approx([far], rel=0.02)


@pytest.mark.parametrize(
    ("name", "event", "given", "number"),
    [
        ("formula", "boxes >= 3", "total >= 20", "loose"),
        ("order", "end - start > 8", "start > 27", "end"),
        ("exclusion", "works == 'w1'", "age >= 10", "age"),
    ],
)
def test_answers_are_sums_over_every_row(name, event, given, number):
    case, model = fitted(name)
    rows = every_row(case).query(given)
    rows = rows[pd.isna(np.array(model.broken_rules(rows)))]
    chances = pd.Series(model.pdf(rows) / model.pdf(rows).sum(), rows.index)
    margin = chances.groupby(rows[number]).sum().loc[lambda shares: shares > 0]
    questions = f"P({event})", f"mean({number})", f"entropy({number})"
    truths = chances[rows.eval(event)].sum(), chances @ rows[number], stats.entropy(margin)
    estimates = np.reshape(answers(model, *questions, given=given, errors=True), (-1, 2))
    assert (np.abs(estimates[:, 0] - truths) < 4 * estimates[:, 1] + 0.002).all()


def test_by_gives_only_the_combinations_that_the_rules_allow(shop):
    table, model = shop
    answer = model.query(["when: median(placed)", "mode(product)"], by=["city", "region"])
    assert list(answer) == ["city", "region", "when", "mode(product)"]
    assert {*zip(answer.city, answer.region)} == {*zip(table.city, table.region)}  # noqa: B905
    assert answer.when.dtype == model.sample(1).placed.dtype
    assert model.probability("city = York and region = south") == 0


@pytest.mark.parametrize(
    ("question", "options", "message"),
    [
        ("mean(kg)", {"given": "city = York and region = south"}, "rules out"),
        ("P(region = nort)", {}, "Did you mean 'north'"),
        ("mean(kg)", {"by": "city,product,items,days,rating"}, "combinations"),
        ("mean(kg)", {"by": "total"}, "too many values"),
        ("mean(city)", {}, r"holds labels.*\n  mean\(>>>city"),
        ("quantile(kg, 90)", {}, "between 0 and 1"),
        ("P(kg > 1 | days = 2)", {}, "goes in given"),
        ("__import__('os')", {}, "should begin with"),
    ],
)
def test_a_mistake_is_named(shop, question, options, message):
    with pytest.raises(lcic.LcicError, match=message):
        shop[1].query(question, **options)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"age": 130}, "beyond the training rows"),
        ("age > 70 and city = York", "fewer than about 5"),
    ],
)
def test_a_condition_with_few_rows_behind_it_gets_a_warning(shop, given, message):
    with pytest.warns(lcic.LcicWarning, match=message):
        shop[1].query("mean(kg)", given=given)


def test_a_distribution_is_like_scipys(gaussian):
    ours, truth = gaussian.distribution("y", given={"x": 1}), stats.norm(0.8, 0.6)
    points, shares = np.array([[0.0, 0.5], [1.0, 2.0]]), [0.1, 0.5, 0.9]
    assert ours.pdf(points) == pytest.approx(truth.pdf(points), abs=0.07)
    assert ours.cdf(points) == pytest.approx(truth.cdf(points), abs=0.03)
    assert ours.sf(ours.ppf(shares)) == pytest.approx(shares[::-1], abs=1e-3)
    assert ours.interval(0.8) == pytest.approx(truth.interval(0.8), abs=0.06)
    assert [ours.mean(), ours.std()] == pytest.approx([0.8, 0.6], abs=0.05)
    assert stats.kstest(ours.rvs(500, random_state=0), truth.cdf).pvalue > 0.001
    assert np.array(ours.hdr(0.9)).flat[[0, -1]] == pytest.approx(truth.interval(0.9), abs=0.12)


def test_two_groups_have_two_modes_and_a_region_in_two_parts():
    rng = np.random.default_rng(0)
    model = lcic.fit(rng.normal(8 * (rng.random(4000) < 0.3))[:, None], components=2)
    distribution = model.distribution("x1")
    assert distribution.modes() == pytest.approx([0, 8], abs=0.5)
    assert len(distribution.hdr(0.9)) == 2


def test_a_rare_range_of_a_wide_plain_model_is_the_convolution_of_its_axes():
    rng = np.random.default_rng(0)
    mixing = np.eye(8) + 0.4 * rng.normal(size=(8, 8))
    model = lcic.fit(rng.gamma(3, size=(3000, 8)) @ mixing)
    (component,), edges, masses = model.components, 0.02 * np.arange(-2000.5, 2001), [1.0]
    for loading, marginal in zip(component.mixing[0], component.marginals, strict=True):
        masses = np.convolve(masses, np.abs(np.diff(marginal.cdf(edges / loading))), "same")
    cuts, beyond = edges[:-1] + component.centre[0], masses[::-1].cumsum()[::-1]
    at = np.argmax(beyond < 1e-6)
    assert model.probability(f"x1 > {cuts[at]}") == pytest.approx(beyond[at], rel=0.1)
    narrow = f"{cuts[at]} < x1 < {cuts[at + 5]}"
    assert model.probability(narrow) == pytest.approx(masses[at : at + 5].sum(), rel=0.1)
