"""Draws weather.csv, weather_new.csv and beans.csv: python sample_data/make_measurements.py"""

from pathlib import Path

import numpy as np
import pandas as pd


def weather(days, rng):
    """One skewed population: each column blends three independent, log-concave sources."""
    sun, storm, damp = rng.normal(size=days), rng.gamma(2, size=days), rng.uniform(-1, 1, days)
    return pd.DataFrame(
        {
            "celsius": 19 + 3.5 * sun - 1.2 * storm,
            "humidity": 55 - 4 * sun + 2 * storm + 14 * damp,
            "wind": 4 + 5 * storm + 1.5 * damp,
        }
    ).round(2)


def new_weather(rng):
    """Two ordinary days, and one whose cells are each usual, but not together."""
    table = weather(3, rng)
    table.loc[2] = [25.1, 76.4, 8.2]
    return table


def beans(count, rng):
    """Two varieties, each skewed in its size. No column says which is which."""
    is_broad = rng.random(count) < 0.4
    size, shape = rng.gamma(3, size=count), rng.normal(size=count)
    length = np.where(is_broad, 13 + 0.9 * size, 9 + 1.1 * size) + 0.3 * shape
    width = np.where(is_broad, 8.2 + 0.6 * size, 5.5 + 0.35 * size) - 0.35 * shape
    return pd.DataFrame({"length": length, "width": width}).round(2)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    tables = {
        "weather.csv": weather(1000, rng),
        "weather_new.csv": new_weather(rng),
        "beans.csv": beans(600, rng),
    }
    for name, table in tables.items():
        table.to_csv(Path(__file__).with_name(name), index=False, lineterminator="\n")
