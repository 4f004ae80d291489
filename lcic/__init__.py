"""Density estimation with log-concave independent components.

The names in `__all__` are the public API. They load on first use, so that `lcic --help` and
shell completion do not wait for numpy.
"""

import importlib
import sys
import types
from typing import TYPE_CHECKING, Any

from lcic.errors import DataError, LcicError, LcicWarning, ModelError, OptionError, OutputError
from lcic.version import __version__ as __version__

if TYPE_CHECKING:
    from lcic.api.fitting import fit
    from lcic.api.model import Model, load
    from lcic.api.table_model import TableModel
    from lcic.logconcave.band import density_band
    from lcic.logconcave.censored import fit_censored
    from lcic.logconcave.joint import fit_joint
    from lcic.logconcave.permutation import two_sample
    from lcic.tasks.compare.hellinger import hellinger2
    from lcic.univariate.estimators import fit_univariate
    from lcic.univariate.marginal import Marginal

__all__ = [
    "DataError",
    "LcicError",
    "LcicWarning",
    "Marginal",
    "Model",
    "ModelError",
    "OptionError",
    "OutputError",
    "TableModel",
    "density_band",
    "fit",
    "fit_censored",
    "fit_joint",
    "fit_univariate",
    "hellinger2",
    "load",
    "two_sample",
]

_MODULE_OF = {
    "Marginal": "lcic.univariate.marginal",
    "Model": "lcic.api.model",
    "density_band": "lcic.logconcave.band",
    "TableModel": "lcic.api.table_model",
    "fit": "lcic.api.fitting",
    "fit_censored": "lcic.logconcave.censored",
    "fit_joint": "lcic.logconcave.joint",
    "fit_univariate": "lcic.univariate.estimators",
    "hellinger2": "lcic.tasks.compare.hellinger",
    "load": "lcic.api.model",
    "two_sample": "lcic.logconcave.permutation",
}
# Pickles from the first release look for these classes in a package `lcic.model`, which is gone.
_MODULE_OF_PICKLED = {
    "Model": "lcic.api.model",
    "Mixture": "lcic.plain.density.mixture",
    "Component": "lcic.plain.density.component",
    "Derived": "lcic.plain.density.derived",
}


class _PickledModule(types.ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MODULE_OF_PICKLED:
            raise AttributeError(name)
        return getattr(importlib.import_module(_MODULE_OF_PICKLED[name]), name)


for _module in ("lcic.model", *(f"lcic.model.{name.lower()}" for name in _MODULE_OF_PICKLED)):
    sys.modules[_module] = _PickledModule(_module)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'lcic' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_MODULE_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
