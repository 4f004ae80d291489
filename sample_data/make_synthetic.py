"""Draws synthetic.csv and synthetic_new.parquet: python sample_data/make_synthetic.py"""

from pathlib import Path

import numpy as np
import pandas as pd

# Each column blends a skewed, a sharp-edged and a heavy-tailed source.
MIXING = np.array([[2.0, 1.0, 0.5], [-0.5, 3.0, 0.2], [0.1, -0.2, 0.4]])
CENTRE = np.array([20.0, 55.0, 101.0])


def draw(rows, first_id, rng):
    sources = [rng.gamma(2, size=rows) - 2, rng.uniform(-2, 2, rows), rng.laplace(size=rows)]
    values = (MIXING @ sources).T + CENTRE
    table = pd.DataFrame(values.round(4), columns=["temperature", "humidity", "pressure"])
    table.insert(0, "id", [f"r{number:04}" for number in range(first_id, first_id + rows)])
    return table


if __name__ == "__main__":
    folder, rng = Path(__file__).parent, np.random.default_rng(0)
    draw(1000, 1, rng).to_csv(folder / "synthetic.csv", index=False)
    draw(200, 1001, rng).to_parquet(folder / "synthetic_new.parquet", index=False)
