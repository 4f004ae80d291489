"""Any number of rows from a model, in flat memory."""

from collections.abc import Iterator

import numpy as np

from lcic.arrays import Floats, blocks
from lcic.model.model import Model


def simulate(model: Model, count: int, seed: int | None) -> Iterator[Floats]:
    """Rows from the model, a few megabytes at a time. Together they equal `model.sample`."""
    generator = np.random.default_rng(seed)
    size = 2 * blocks(1, len(model.columns))[0].stop
    for start in range(0, max(count, 1), size):
        yield model.sample(min(size, count - start), generator)
