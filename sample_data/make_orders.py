"""An invented web shop's orders: run it to write the two tables beside it."""

from pathlib import Path

import numpy as np
import pandas as pd

_CITIES = {
    "Leeds": "north",
    "York": "north",
    "Bristol": "west",
    "Exeter": "west",
    "London": "south",
    "Brighton": "south",
}
# The typical price, and the typical weight in kilograms.
_PRODUCTS = {"books": (14, 0.4), "toys": (24, 0.8), "garden": (45, 4.0), "audio": (120, 1.1)}
_FREE_FROM = 60


def orders(count, seed=0):
    rng = np.random.default_rng(seed)
    age = np.rint(18 + rng.gamma(4, 6, count)).clip(max=90)
    tastes = np.exp(np.outer(age - 42, [0.01, -0.01, 0.06, -0.04]) + np.log([3, 2, 2, 1.5]))
    product = (
        rng.random((count, 1)) * tastes.sum(axis=1, keepdims=True) > tastes.cumsum(axis=1)
    ).sum(axis=1)
    usual_price, usual_weight = np.array([*_PRODUCTS.values()])[product].T
    size = rng.normal(size=count)
    price = np.ceil(usual_price * np.exp(0.45 * size)) - 0.01
    items = 1 + rng.poisson(12 / price).clip(max=5)
    weight = items * usual_weight * np.exp(0.3 * size + 0.2 * rng.normal(size=count))
    shipping = np.where(items * price >= _FREE_FROM, 0, np.where(weight > 2, 6.5, 3.5))
    city = rng.choice(list(_CITIES), count, p=[0.15, 0.08, 0.15, 0.07, 0.43, 0.12])
    region = pd.Series(city).map(_CITIES)
    days = 1 + rng.poisson(region.map({"south": 0.5, "west": 1.4, "north": 1.8}) + weight / 6).clip(
        max=9
    )
    by_app = rng.random(count) < 1 / (1 + np.exp((age - 38) / 7))
    rating = np.rint(5.3 - 0.4 * days + 0.8 * rng.normal(size=count)).clip(1, 5)
    placed = np.datetime64("2025-01-01") + (365 * rng.random(count) ** 0.8).astype(int)
    return pd.DataFrame(
        {
            "order_id": "A" + pd.Series(rng.permutation(count) + 10_000).astype(str),
            "placed": np.sort(placed).astype(str),
            "city": city,
            "region": region,
            "channel": np.where(by_app, "app", "web"),
            "age": pd.Series(age)
            .mask(rng.random(count) < np.where(by_app, 0.03, 0.2))
            .astype("Int64"),
            "product": np.array(list(_PRODUCTS))[product],
            "items": items,
            "price": price.round(2),
            "shipping": shipping,
            "total": (items * price + shipping).round(2),
            "kg": pd.Series(weight.round(2)).mask(rng.random(count) < 0.05),
            "days": days,
            "rating": pd.Series(rating).mask(rng.random(count) < 0.3).astype("Int64"),
        }
    )


def next_orders():
    """Like the others, but for three slips among the first rows."""
    table = orders(300, seed=1).sample(frac=1, random_state=0, ignore_index=True)
    table["order_id"] = [f"B{number}" for number in range(1, len(table) + 1)]
    table.loc[1, "kg"] *= 100
    table.loc[2, "total"] += 100
    table.loc[3, "region"] = "west" if table.region[3] != "west" else "north"
    return table.round(2)


if __name__ == "__main__":
    for name, table in (("orders.csv", orders(2000)), ("orders_new.csv", next_orders())):
        table.to_csv(Path(__file__).with_name(name), index=False, lineterminator="\n")
