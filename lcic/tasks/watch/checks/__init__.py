"""Whether a model fits some rows."""

from collections.abc import Iterable, Sequence
from typing import Any

from lcic.arrays import Floats
from lcic.models.base import AnyModel, for_kind
from lcic.tasks.watch.checks.unfitted import Unfitted


def check(
    model: AnyModel,
    pieces: Iterable[Floats],
    seed: int,
    ignored: Sequence[int] = (),
    drawn: Floats | None = None,
    unfitted: Unfitted | None = None,
) -> dict[str, Any]:
    """What `lcic check --json` prints, for `pieces` of (rows, columns) cells.

    A piece with a column more than the model has the rows' weights there. The columns in `ignored`
    hold NaN, and are not judged. `drawn` are samples at hand, for a model whose samples are dear.
    `unfitted` has seen the table's other columns by the time that the pieces end.
    """
    check_of_kind = for_kind(model, __name__).check
    report: dict[str, Any] = check_of_kind(model, pieces, seed, ignored, drawn, unfitted)
    return report
