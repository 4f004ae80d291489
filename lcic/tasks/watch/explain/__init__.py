"""Which cell of a row is least likely given the rest, what belongs there, and how far off it is.

`surprise` ranks a row's cells, `expectation` says what belongs in one, and `explainer` chooses.
"""

from lcic.tasks.watch.explain.explainer import Explainer, Explanation

__all__ = ["Explainer", "Explanation"]
