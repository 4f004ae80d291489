"""A survey's header of two rows."""

import pytest

from lcic.tables import table_of

pytestmark = pytest.mark.filterwarnings("ignore::lcic.LcicWarning")
ROWS = "".join(f"{900 + 7 * n},Yes,{n % 3},{n % 4}\n" for n in range(9))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("ID,Cycle?,Rank,\n,Response,Bus,Tram", ("ID", "Cycle?", "Rank - Bus", "Rank - Tram")),
        ("ID,Cycle?,Rank,\n,,Bus,Tram", ("ID", "Cycle?", "Rank - Bus", "Rank - Tram")),
        ("Survey,Spring,,\nid,cycles,bus,tram", ("id", "cycles", "bus", "tram")),
        ("id,cycles,bus,tram\n,,km,km", ("id", "cycles", "bus", "tram")),
    ],
)
def test_questions_are_joined_to_their_choices_but_titles_and_units_are_not(
    tmp_path, header, names
):
    (tmp_path / "t.csv").write_text(f"{header}\n{ROWS}")
    with table_of(tmp_path / "t.csv") as table:
        assert table.names == names
        assert len(next(table.chunks([2, 3])).values) == 9
