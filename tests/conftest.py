import os

import pytest
from hypothesis import HealthCheck, settings

# The suite runs one process per core, so threads inside BLAS would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="module", params=[1, 3], ids=["single", "mixture"])
def model(request):
    from helpers import groups

    import lcic

    rows = groups(600)[0] @ [[1, 0.5], [0, 3]]
    return lcic.fit(rows, components=request.param, whiten=True)


@pytest.fixture(scope="session")
def shop():
    """A small table with every kind of column, and its whole-table model. Tests only read them."""
    from helpers import orders

    import lcic

    table = orders(800)
    return table, lcic.fit(table, best=True)
