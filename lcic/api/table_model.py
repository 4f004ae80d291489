"""`lcic.TableModel`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lcic.api.questions import Questions
from lcic.arrays import Seed
from lcic.models.whole import WholeModel
from lcic.models.whole_document import from_document, to_document
from lcic.storage import Document, from_bytes

if TYPE_CHECKING:
    from collections.abc import Mapping

    import pandas as pd


class TableModel(Questions, WholeModel):
    """A density for a whole table. Make one with `lcic.fit(X, best=True)` or `lcic.load`.

    A row is judged on the cells that it has. Only an empty one gives NaN, or the label -1.
    """

    __module__ = "lcic"  # so that pickles name nothing internal

    def sample(
        self,
        n: int,
        seed: Seed = None,
        given: Mapping[str, Any] | None = None,
        complete: bool = False,
        ids: bool = False,
        stand_ins: bool = False,
    ) -> pd.DataFrame:
        """`n` new rows, in the training dtypes. `given` maps names to values or (low, high).

        `complete` leaves no cell empty. `ids` adds fresh values for the id columns. `stand_ins`
        adds invented ones for every other column that was left out, too.
        """
        from lcic.api.frames import cells_frame
        from lcic.columns.writing import exact_series
        from lcic.tasks.share.fresh_ids import FreshIds

        options = {"stand_ins": stand_ins, "gaps": not complete}
        fresh = FreshIds(self, seed, n, **options) if ids or stand_ins else None
        cells = np.concatenate(list(self.simulate(n, seed, given, gaps=not complete)))
        frame = cells_frame(self.joint.schema.columns, cells)
        if fresh:
            for identifier, array in zip(fresh.ids, fresh.arrays(len(cells)), strict=True):
                frame.insert(identifier.place, identifier.name, exact_series(array))
        return frame

    def _document(self) -> Document:
        return to_document(self)

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(vars(from_document(from_bytes(state))))

    def __repr__(self) -> str:
        sizes = f"{len(self.columns)} columns, {len(self.weights)} components, {self.rows} rows"
        return f"<lcic.TableModel: {sizes}>"
