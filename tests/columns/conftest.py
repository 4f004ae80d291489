import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from lcic.cli.main import lcic as command_line


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def run():
    """Runs a command in this process. What it prints comes back as a frame of texts."""

    def run(*words):
        result = CliRunner().invoke(
            command_line, [*map(str, words), "--jobs", "1"], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        if result.stdout:
            return pd.read_csv(io.StringIO(result.stdout), dtype=str, keep_default_na=False)

    return run
