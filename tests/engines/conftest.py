import numpy as np
import pandas as pd
import pytest
from helpers import groups


@pytest.fixture(scope="session")
def parts(tmp_path_factory):
    """More rows than a fit's sample, sorted, so that the files differ in distribution."""
    folder = tmp_path_factory.mktemp("parts")
    frame = pd.DataFrame(groups(240_000)[0], columns=["a", "b"]).sort_values("a")
    frame["w"] = np.random.default_rng(1).integers(4, size=len(frame))
    for part in range(8):
        rows = frame[part * 30_000 : (part + 1) * 30_000]
        rows.to_parquet(folder / f"part-{part}.parquet", index=False, row_group_size=10_000)
    return folder
