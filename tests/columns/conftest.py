import importlib
import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def run():
    """Runs a command in this process. What it prints comes back as a frame of texts."""

    def run(name, *words):
        command = importlib.import_module(f"lcic.cli.commands.{name}").command
        result = CliRunner().invoke(
            command, [*map(str, words), "--jobs", "1"], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        if result.stdout:
            return pd.read_csv(io.StringIO(result.stdout), dtype=str, keep_default_na=False)

    return run
