import numpy as np
import pandas as pd
import pytest

import lcic


@pytest.fixture(scope="package", params=["plain", "best"])
def gaussian(request):
    """A model of standard Gaussians: x and y have a correlation of 0.8, and z stands apart."""
    is_best = request.param == "best"
    x, noise, z = np.random.default_rng(0).normal(size=(3, 8000 if is_best else 30_000))
    return lcic.fit(pd.DataFrame({"x": x, "y": 0.8 * x + 0.6 * noise, "z": z}), best=is_best)
