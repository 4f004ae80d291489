import numpy as np
import pytest

from lcic.columns.column import Column
from lcic.rows import Rows
from lcic.whole.density.joint import Joint
from lcic.whole.density.rules import Evidence
from lcic.whole.density.schema import Schema
from lcic.whole.fitting.tilt.correction import Contrast, Size, chosen_size, fit_correction
from lcic.whole.fitting.tilt.raking import raked

COLUMNS = (Column("half"), Column("place"))
JOINT = Joint(Schema(COLUMNS), (), np.empty(0))


def uniform(count, rng):
    return rng.random((count, 2))


def narrow(count, rng):
    """Where `half` is over 0.5, `place` is under 0.2: five times the uniform density."""
    cells = uniform(count, rng)
    cells[cells[:, 0] > 0.5, 1] *= 0.2
    return cells


def test_raking_restores_the_share_that_a_ceiling_takes():
    rng = np.random.default_rng(0)
    rows, fresh, judged = Rows(narrow(3000, rng)), uniform(20_000, rng), uniform(40_000, rng)
    size = Size(0, 0, rounds=40, floor=-4.0, ceiling=1.0)
    bounded = fit_correction(JOINT, Contrast(rows, uniform(12_000, rng)), size, 1, 0)
    shares = [
        np.average(
            judged[:, 0] > 0.5, weights=np.exp(each.log_factor(Evidence.of_rows(COLUMNS, judged)))
        )
        for each in (bounded, raked(bounded, COLUMNS, rows, fresh, 0))
    ]
    assert shares[0] == pytest.approx(0.1 * np.e / (0.1 * np.e + 0.5), abs=0.03)
    assert shares[1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("truth", "gain"), [(narrow, 0.5 * np.log(5)), (uniform, None)])
def test_the_held_out_gain_is_the_divergence_from_the_base(truth, gain):
    rng = np.random.default_rng(1)
    fold = tuple(Contrast(Rows(truth(n, rng)), uniform(3 * n, rng)) for n in (3000, 3000))
    size = chosen_size(JOINT, [fold], 0)
    assert (size and size.gain) == pytest.approx(gain, abs=0.08)
