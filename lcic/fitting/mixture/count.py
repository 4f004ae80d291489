"""How many components, and by which recipe: both by the likelihood of held-out rows."""

from typing import Any

from lcic.arrays import Floats
from lcic.fitting.choice.candidates import Request
from lcic.fitting.choice.held_out import FEWEST_ROWS, trial_rows
from lcic.fitting.choice.winner import Choice, choose_recipe
from lcic.fitting.mixture.fit import ROWS_A_COMPONENT
from lcic.fitting.mixture.starts import Starting, find_starts
from lcic.fitting.rows import Rows
from lcic.system.progress import report

COUNTS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 32)
_PATIENCE = 3  # counts in a row that fail to do better
_TRIAL_ROWS = 6000  # fewer than for one density, since a mixture's trials cost more
_FEWEST_ROWS_A_COMPONENT = 10  # no larger count is worth trying
_MANY_ROWS, _RESTARTS_ON_MANY = 500, 2  # they have fewer bad optima, and dearer restarts


def choose_count(
    sample: Rows, steps: Floats, request: Request, starting: Starting, *, fewest: bool
) -> tuple[int, list[dict[str, Any]]]:
    """The count of components, and the score of each count that was tried.

    The best score wins; with `fewest`, the fewest components within one standard error of it.
    """
    trial = trial_rows(sample, _TRIAL_ROWS)
    if len(trial) < FEWEST_ROWS:
        return 1, []
    scores, unrefined = {}, request._replace(refine=False)
    for index, count in enumerate(COUNTS):
        report(f"trying k = {count}")
        winner = _choose(trial, count, steps, unrefined, starting, counting=True).winner
        assert winner is not None
        scores[count] = winner.score
        best = max(scores, key=lambda each: scores[each].mean)
        if index - COUNTS.index(best) >= _PATIENCE or len(trial) < _FEWEST_ROWS_A_COMPONENT * (
            count + 1
        ):
            break
    slack = scores[best].std_error if fewest else 0.0
    chosen = min(count for count in scores if scores[count].mean >= scores[best].mean - slack)
    return chosen, [
        {"k": count, "score": score.mean, "std_error": score.std_error, "chosen": count == chosen}
        for count, score in scores.items()
    ]


def choose_mixture_recipe(
    sample: Rows, count: int, steps: Floats, request: Request, starting: Starting
) -> Choice:
    trial = trial_rows(sample, max(_TRIAL_ROWS, ROWS_A_COMPONENT * count))
    return _choose(trial, count, steps, request, starting, counting=False)


def _choose(
    trial: Rows, count: int, steps: Floats, request: Request, starting: Starting, *, counting: bool
) -> Choice:
    if len(trial) > _MANY_ROWS:
        starting = starting._replace(restarts=min(starting.restarts, _RESTARTS_ON_MANY))

    def grouping(training: Rows) -> Floats:
        return find_starts(training, count, steps, starting)[0]

    return choose_recipe(trial, steps, request, count, grouping, counting=counting)
