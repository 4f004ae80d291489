"""How many components, and by which recipe: both by the likelihood of held-out rows."""

from typing import Any

from lcic.arrays import Floats
from lcic.plain.choice.candidates import RecipeRequest
from lcic.plain.choice.held_out import FEWEST_ROWS, Score, trial_rows
from lcic.plain.choice.winner import Choice, choose_recipe
from lcic.plain.component.recipe import Recipe
from lcic.plain.mixture.fit import ROWS_A_COMPONENT
from lcic.plain.mixture.rounding import blurred, coarse_columns
from lcic.plain.mixture.starts import Starting, find_starts
from lcic.rows import Rows
from lcic.system.progress import report

COUNTS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 32)
TRIAL_ROWS = 6000  # fewer than for one density, since a mixture's trials cost more
_NEIGHBOURS = (2, 1, 3, -1)  # places from the best count that must do no better, in the order tried
# What one more component must gain, to be more than luck: in all the held-out rows, but in a small
# table, where luck and a true gain cannot be told apart, no more than so much a row.
_NATS_A_COMPONENT, _MOST_NATS_A_ROW = 2.0, 0.004
_FEWEST_ROWS_A_COMPONENT = 10  # no larger count is worth trying
_MANY_ROWS, _RESTARTS_ON_MANY = 500, 2  # they have fewer bad optima, and dearer restarts
# Past so many components, neighbouring counts score alike and favour the same recipe. So one
# start will do, and only that recipe's best rival need be tried.
_FEW_COMPONENTS = 8
_CLEAR_FALL = 2.0  # standard errors below the best


def choose_count(
    sample: Rows,
    steps: Floats,
    request: RecipeRequest,
    starting: Starting,
    *,
    fewest: bool,
    crowded: bool,
) -> tuple[int, list[dict[str, Any]]]:
    """The count of components, and the score of each count that was tried.

    The best score wins; with `fewest`, the fewest components within one standard error of it.
    `crowded` says that a row's copies are in the sample one by one.
    """
    trial = trial_rows(sample, TRIAL_ROWS)
    if len(trial) < FEWEST_ROWS:
        return 1, []
    trial = blurred(trial, coarse_columns(trial) | crowded, steps, request.seed)
    counts = [count for count in COUNTS if count * _FEWEST_ROWS_A_COMPONENT <= len(trial)]
    scores: dict[int, Score] = {}
    recipes: dict[int, Recipe] = {}
    unrefined, untried = request._replace(refine=False), [1]
    while untried:
        count = untried[0]
        report(f"trying k = {count}")
        lead, start = None, starting
        if count > _FEW_COMPONENTS:
            lead = recipes[max(recipe for recipe in recipes if recipe < count)]
            start = starting._replace(restarts=1)
        winner = _choose(trial, count, steps, unrefined, start, counting=True, lead=lead).winner
        assert winner is not None
        scores[count], recipes[count] = winner.score, winner.recipe
        best, chosen = _best_and_chosen(scores, fewest=fewest)
        untried = [rival for rival in _rivals(scores, best, chosen) if rival in counts]
    return chosen, [
        {"k": count, "score": score.mean, "std_error": score.std_error, "chosen": count == chosen}
        for count, score in sorted(scores.items())
    ]


def _rivals(scores: dict[int, Score], best: int, chosen: int) -> list[int]:
    """The counts still to try before the best one is believed, in order."""
    places = [*(COUNTS.index(best) + step for step in _NEIGHBOURS), COUNTS.index(chosen) - 1]
    leads = {count: scores[best] - score for count, score in scores.items()}
    # Small counts can dip before the true one. Large ones are dear, and once they fall they go on.
    fallen = [
        count
        for count, lead in leads.items()
        if count > best > _FEW_COMPONENTS and lead.mean > _CLEAR_FALL * lead.std_error
    ]
    near = [COUNTS[at] for at in places if 0 <= at < len(COUNTS)]
    return [k for k in near if k not in scores and all(k < count for count in fallen)]


def _best_and_chosen(scores: dict[int, Score], *, fewest: bool) -> tuple[int, int]:
    price = min(_NATS_A_COMPONENT / len(scores[1].values), _MOST_NATS_A_ROW)
    best = max(sorted(scores), key=lambda count: scores[count].mean - price * count)
    if best >= _FEW_COMPONENTS and not fewest:
        # The folds have fewer rows than the final fit, so the larger count wins a close call: one
        # where noise could hide both its shortfall and the price of its components.
        leads = {count: scores[best] - score for count, score in scores.items()}
        best = max(
            count
            for count, lead in leads.items()
            if max(lead.mean, 0) + price * (count - best) <= lead.std_error
        )
        return best, best
    least = scores[best].mean - (scores[best].std_error if fewest else 0.0)
    return best, min(count for count in scores if scores[count].mean >= least)


def choose_mixture_recipe(
    sample: Rows, count: int, steps: Floats, request: RecipeRequest, starting: Starting
) -> Choice:
    """The recipe under which `count` components score best on held-out rows of the sample."""
    trial = trial_rows(sample, max(TRIAL_ROWS, ROWS_A_COMPONENT * count))
    return _choose(trial, count, steps, request, starting)


def _choose(
    trial: Rows,
    count: int,
    steps: Floats,
    request: RecipeRequest,
    starting: Starting,
    *,
    counting: bool = False,
    lead: Recipe | None = None,
) -> Choice:
    if len(trial) > _MANY_ROWS:
        starting = starting._replace(restarts=min(starting.restarts, _RESTARTS_ON_MANY))

    def grouping(training: Rows) -> Floats:
        return find_starts(training, count, steps, starting)[0]

    return choose_recipe(trial, steps, request, count, grouping, counting=counting, lead=lead)
