"""How well clusters agree with known labels."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from lcic.arrays import Floats
from lcic.errors import DataError

_MOST_LABELS = 10_000


class Agreement:
    def __init__(self) -> None:
        self._pairs: Counter[tuple[int, str]] = Counter()

    def add(self, clusters: Iterable[int], labels: Iterable[str | None]) -> None:
        """Rows with no cluster (-1) or no label are passed over."""
        pairs = zip(clusters, labels, strict=True)
        self._pairs.update((one, label) for one, label in pairs if one >= 0 and label is not None)
        if len({label for _, label in self._pairs}) > _MOST_LABELS:
            raise DataError(f"--truth has over {_MOST_LABELS} different values, so is no label")

    @property
    def rows(self) -> int:
        return self._pairs.total()

    def accuracy(self) -> float:
        """Under the best one-to-one matching of clusters to labels."""
        from scipy.optimize import linear_sum_assignment

        table = self._table()
        return float(table[linear_sum_assignment(table, maximize=True)].sum() / self.rows)

    def adjusted_rand(self) -> float:
        table = self._table()
        both, by_cluster, by_label, overall = (
            float((counts * (counts - 1)).sum())
            for counts in (table, table.sum(axis=1), table.sum(axis=0), table.sum(keepdims=True))
        )
        chance = by_cluster * by_label / max(overall, 1)
        room = (by_cluster + by_label) / 2 - chance
        return (both - chance) / room if room else 1.0

    def _table(self) -> Floats:
        columns = {label: at for at, label in enumerate({label for _, label in self._pairs})}
        table = np.zeros((max(cluster for cluster, _ in self._pairs) + 1, len(columns)))
        for (cluster, label), count in self._pairs.items():
            table[cluster, columns[label]] = count
        return table
