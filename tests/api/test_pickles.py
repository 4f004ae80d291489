"""release_0_1/ holds pickles that the first release made. Never regenerate them."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lcic
from lcic.sklearn import LCICDensity

OLD = Path(__file__).with_name("release_0_1") / "fitted.pickle"


def test_old_pickles_load_and_give_their_scores():
    old = pickle.loads(OLD.read_bytes())
    rows, model = old["rows"], old["model"]
    assert type(model) is lcic.Model and len(model.derived) == 1
    np.testing.assert_allclose(model.logpdf(rows), old["model scores"])
    np.testing.assert_allclose(old["estimator"].score_samples(rows), old["estimator scores"])
    np.testing.assert_allclose(old["marginal"].logpdf(rows[:, 0]), old["marginal scores"])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).logpdf(rows), old["model scores"])


def test_an_old_pickle_loads_before_lcic_is_imported():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['model'])"
    done = subprocess.run([sys.executable, "-c", code], input=OLD.read_bytes(), capture_output=True)
    assert done.stdout.startswith(b"<lcic.Model: 3 columns, 2 components"), done.stderr


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_new_pickles_name_only_what_is_public(model, protocol, tmp_path):
    rows, named = model.sample(99, seed=0), set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    fitted = (model, LCICDensity().fit(rows), lcic.fit_univariate(rows[:, 0]))
    (tmp_path / "new").write_bytes(pickle.dumps(fitted, protocol))
    with open(tmp_path / "new", "rb") as file:
        again = Watching(file).load()[0]
    own = {name for name in named if name.startswith("lcic")}
    assert own == {"lcic.Model", "lcic.Marginal", "lcic.sklearn.LCICDensity"}
    np.testing.assert_array_equal(again.logpdf(rows), model.logpdf(rows))
