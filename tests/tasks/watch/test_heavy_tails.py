import warnings

import numpy as np
import pytest

import lcic

DRAWS = {
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "student": lambda rng, shape: rng.standard_t(2, size=shape),
    "gamma": lambda rng, shape: rng.gamma(2, size=shape),
    "laplace": lambda rng, shape: rng.laplace(size=shape),
    "uniform": lambda rng, shape: rng.random(shape),
}


@pytest.mark.filterwarnings("ignore:a far outlier")
@pytest.mark.parametrize("name", DRAWS)
def test_p_values_hold_their_level_or_say_why_not(name):
    training, reference, fresh = DRAWS[name](np.random.default_rng(0), (3, 4000, 3))
    model = lcic.fit(training, refine=False)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        assert (model.p_values(fresh, reference) < 0.01).mean() < 0.02 and not seen
        level = (model.p_values(fresh) < 0.01).mean()
    warned = any("calibrate, or refit with best=True" in str(each.message) for each in seen)
    assert warned == (level > 0.02) == (name in ("lognormal", "student"))
