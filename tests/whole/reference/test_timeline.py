"""The timeline, on columns whose behaviour in time is known by construction."""

import numpy as np
import pytest

from lcic.columns.column import Column, Form
from lcic.columns.rounding import Rounding
from lcic.errors import ModelError
from lcic.whole.fitting.reference.timeline import fit_timeline
from lcic.whole.reference.timeline import timeline_from

DAY, START, ROWS = 86_400.0, 1.7e9 // 86_400 * 86_400, 600


def timeline_of(dates=(), **numbers):
    def column(name, values):
        ends = {"low": values.min(), "high": values.max()}
        if name not in dates:
            return Column(name, **ends)
        return Column(name, "date", rounding=Rounding(DAY), form=Form("date32"), **ends)

    cells = np.column_stack(list(numbers.values())).astype(float)
    return fit_timeline([column(*pair) for pair in numbers.items()], cells)


@pytest.fixture(scope="module")
def orders():
    rng = np.random.default_rng(0)
    days = np.sort(rng.integers(0, 100, ROWS))
    return timeline_of(
        ("placed", "sent"),
        placed=START + DAY * days,
        sent=START + DAY * (days + rng.integers(1, 5, ROWS)),
        meter=1000 + 10 * days + rng.random(ROWS),
        amount=rng.normal(50, 9, ROWS),
    )


def order(placed, sent, meter):
    return np.array([[START + DAY * placed, START + DAY * sent, meter, 500.0]])


@pytest.mark.parametrize(
    ("row", "later"),
    [
        (order(50, 52, 1500), [0, 0, 0, 0]),
        (order(200, 202, 3000), [1, 1, 1, 0]),
        (order(200, 290, 3000), [1, 0, 1, 0]),  # out of step with its lead
        (order(200, 202, 1e6), [1, 1, 0, 0]),  # a counter that grew far too fast
        (order(50, 52, 3000), [0, 0, 0, 0]),  # a counter that ran ahead of its date
        (order(5000, 5002, 1500), [0, 0, 0, 0]),
        (order(-200, -198, 1500), [0, 0, 0, 0]),
    ],
)
def test_only_ordinary_cells_of_a_later_time_are_later(orders, row, later):
    assert orders.later(row)[0].tolist() == [bool(flag) for flag in later]


def test_a_later_row_goes_back_by_whole_weeks_and_returns(orders):
    row = order(203, 206, 3000)
    cells, shifts = orders.rewind(row)
    placed, sent, meter, amount = cells[0]
    assert START <= placed < START + 100 * DAY and (row[0, 0] - placed) % (7 * DAY) == 0
    assert sent - placed == 3 * DAY and np.isnan(meter) and amount == 500
    assert orders.forward(1, cells[:, 1], shifts[:, 1]) == row[0, 1]


@pytest.mark.parametrize("units", [1, 1000])
def test_unix_times_move_on_but_amounts_of_that_size_do_not(units):
    rng = np.random.default_rng(1)
    times, sales = START + DAY * rng.uniform(0, 30, ROWS), rng.uniform(1e9, 2e9, ROWS)
    timeline = timeline_of(seen=units * times, sales=sales)
    next_week = np.array([[units * (START + 37 * DAY), 2.05e9]])
    assert timeline.later(next_week).tolist() == [[True, False]]


def test_rows_are_a_series_only_if_they_wander(orders):
    rng = np.random.default_rng(2)
    walk, noise = rng.normal(size=ROWS).cumsum(), rng.normal(size=ROWS)
    assert not orders.stretch
    assert timeline_of(level=walk).stretch and not timeline_of(level=noise).stretch
    assert not timeline_of(level=np.sort(noise)).stretch
    # With a time, the order of the rows does not matter.
    shuffled = rng.permutation(ROWS)
    assert timeline_of(time=START + 600.0 * shuffled, level=walk[shuffled]).stretch


@pytest.mark.parametrize(
    "damage", [{"stretch": -1.0}, {"stretch": 5.0}, {"day_column": 2}, {"passing": [3]}]
)
def test_a_damaged_timeline_is_refused(orders, damage):
    assert timeline_from(orders.entry(), orders.columns).tracks == orders.tracks
    with pytest.raises(ModelError):
        timeline_from(orders.entry() | damage, orders.columns)
