"""The methods that ask either kind of model about its density. Each imports what it needs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from lcic.errors import OptionError

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    import pandas as pd

    from lcic.models.base import AnyModel
    from lcic.tasks.compare.hellinger import Estimate
    from lcic.tasks.query.distribution import Distribution


class DensityQuestions:
    """`given` is a dict of values or (low, high) by column, an event such as "age >= 65 and
    region in (north, west)", or a list of these. `by` names columns of labels."""

    def probability(self, event: str, given: Any = None, *, seed: int = 0) -> Estimate:
        """The probability of an event such as "total > 100": a float with a `std_error`."""
        from lcic.tasks.compare.hellinger import Estimate
        from lcic.tasks.query.answers import answer_table
        from lcic.whole.inference.events import parse_event

        if not isinstance(event, str):
            raise OptionError(f"an event is a text such as 'x > 1', not {event!r}")
        parse_event(event, self._model.typed_columns)  # so that a mistake is marked in this text
        value, error = answer_table(self._model, f"P({event})", given, None, errors=True, seed=seed)
        return Estimate(value.values[0], float(error.values[0]))

    def query(
        self,
        questions: Sequence[str] | str,
        given: Any = None,
        by: Sequence[str] | str | None = None,
        rows: Any = None,
        errors: bool = False,
        *,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The table of `lcic query`, for questions such as "mean(total)" and "P(days > 3)".

        It has one row; or one for each combination of the labels `by`; or one for each of `rows`,
        given that row's other cells. `errors` adds each answer's standard error.
        """
        from lcic.api.frames import outputs_frame
        from lcic.api.inputs import table_for
        from lcic.tasks.query.answers import answer_table
        from lcic.tasks.query.rows import RowQuestions

        if rows is None:
            outputs = answer_table(self._model, questions, given, by, errors=errors, seed=seed)
            return outputs_frame([outputs])
        if by is not None:
            raise OptionError("rows does not go with by.")
        asked = RowQuestions(self._model, questions, given, errors=errors, seed=seed)
        with table_for(self._model, rows, may_lack=True) as table:
            return outputs_frame([outputs for _, outputs in asked.answers(table, ())], rows)

    def distribution(self, column: str, given: Any = None, *, seed: int = 0) -> Distribution:
        """That of a column or an expression, like a frozen scipy distribution: it has `pdf`, `cdf`,
        `sf`, `ppf`, `mean`, `std`, `interval` and `rvs`, and also `hdr` and `modes`."""
        from lcic.tasks.query.distribution import Distribution

        return Distribution(self._model, column, given, seed)

    def grid(
        self,
        columns: Sequence[str] | str,
        given: Any = None,
        by: Sequence[str] | str | None = None,
        points: int | None = None,
        ranges: Mapping[str, Any] | None = None,
        *,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The table of `lcic grid`: each cell of one or two columns, its `density`, its `level`,
        and for one number its `cdf`. `ranges` maps names to (low, high)."""
        from lcic.api.frames import outputs_frame
        from lcic.tasks.query.grid import grid_table

        return outputs_frame([grid_table(self._model, columns, given, by, points, ranges, seed)])

    @property
    def _model(self) -> AnyModel:
        return cast("AnyModel", self)
