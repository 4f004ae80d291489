"""A simulated year under cron: fit the first quarter, then check and score each later day."""

import warnings

import numpy as np
import pandas as pd
from harness import Report, size_parser
from scipy.signal import lfilter

import lcic

FAULTY_DAYS = 4


def orders(rng):
    """Twenty a working day, with a formula, a meter and a delivery date."""
    days = pd.bdate_range("2023-01-02", "2023-12-29")
    days = days.repeat(rng.poisson(20, len(days)))
    count, kind = len(days), rng.choice(3, len(days), p=[0.5, 0.3, 0.2])
    items, price = 1 + rng.poisson(1, count), rng.lognormal(2 + kind / 2, 0.3).round(2)
    columns = {
        "id": [f"A{n}" for n in 10**6 + rng.choice(9 * 10**6, count, replace=False)],
        "at": days,
        "delivered": days + pd.to_timedelta(1 + rng.poisson(3, count), unit="D"),
        "meter": 50_000 + rng.integers(1, 20, count).cumsum(),
        "kind": np.array(list("abc"))[kind],
        "items": items,
        "price": price,
        "total": (price * items).round(2),
    }
    return pd.DataFrame(columns)


def sensor(rng):
    """A reading every half hour, with a daily cycle and weather that lasts for days."""
    at = pd.date_range("2023-01-01", "2023-12-31", freq="30min", inclusive="left")

    def wander(rows):
        keep = 1 - 1 / rows
        return lfilter([(1 - keep**2) ** 0.5], [1, -keep], rng.normal(size=len(at)))

    heat = 18 + 2 * np.sin(2 * np.pi * at.hour.to_numpy() / 24) + 1.5 * wander(120)
    columns = {
        "at": at,
        "heat": heat.round(1),
        "damp": (55 - 1.5 * (heat - 18) + 5 * wander(200)).round(),
        "gas": np.exp(6.3 + 0.25 * wander(24)).round(),
        "fan": np.where(heat + rng.normal(0, 0.5, len(at)) > 20, "on", "off"),
    }
    return pd.DataFrame(columns)


FAULTS = {
    orders: {
        "loaded twice": lambda day: pd.concat([day, day]),
        "id empty": lambda day: day.assign(id=None),
        "prices in cents": lambda day: day.assign(price=100 * day.price, total=100 * day.total),
        "total off by 1": lambda day: day.assign(total=day.total + 1),
    },
    sensor: {
        "Fahrenheit": lambda day: day.assign(heat=32 + 1.8 * day.heat),
        "stuck": lambda day: day.assign(heat=18.0),
        "gas empty": lambda day: day.assign(gas=np.nan),
        "new state": lambda day: day.assign(fan="error"),
    },
}


def main():
    warnings.simplefilter("ignore", lcic.LcicWarning)
    step = 1 if size_parser(__doc__).parse_args().full else 10
    report = Report("A year", "table", "good rows listed", "false alarms", "faulty days caught")
    for make, faults in FAULTS.items():
        rows = make(np.random.default_rng(0))
        is_later = rows["at"] >= "2023-04-01"
        model, later = lcic.fit(rows[~is_later], best=True), rows[is_later]
        days = [day for _, day in later.groupby(later["at"].dt.date)][::step]
        alarms = sum(not model.check(day)["fits"] for day in days)
        caught = (
            f"{name} {sum(not model.check(fault(day))['fits'] for day in days[-FAULTY_DAYS:])}"
            for name, fault in faults.items()
        )
        report.row(
            make.__name__,
            f"{(model.p_values(later) <= 0.002).mean():.2%}",
            f"{alarms} in {len(days)} days",
            f"of {FAULTY_DAYS}: {', '.join(caught)}",
        )


if __name__ == "__main__":
    main()
