import numpy as np
import pytest
from helpers import groups

import lcic


@pytest.fixture(scope="module", params=[1, 3], ids=["single", "mixture"])
def model(request):
    rows = groups(600)[0] @ np.array([[1, 0.5], [0, 3]])
    return lcic.fit(rows, components=request.param, whiten=True)
