"""scikit-learn estimators over `lcic.fit`. They need the extra lcic[sklearn]."""

from lcic.errors import MissingExtraError

try:
    import sklearn  # noqa: F401
except ImportError:
    raise MissingExtraError("sklearn", "lcic.sklearn") from None

from lcic.sklearn.plain import LCICDensity, LCICMixture
from lcic.sklearn.whole import LCICClassifier, LCICDetector, LCICImputer

__all__ = ["LCICClassifier", "LCICDensity", "LCICDetector", "LCICImputer", "LCICMixture"]

for _name in __all__:
    globals()[_name].__module__ = __name__  # so that pickles name nothing internal
