import json

from helpers import ENVIRONMENT, run


def test_only_options_come_from_the_environment_and_keep_their_spaces():
    names = dict.fromkeys(["LCIC_VERSION", "LCIC_HELP", "LCIC_FIT_HELP"], "1")
    env = ENVIRONMENT | names | {"LCIC_FIT_NA_VALUES": "no data,not asked"}
    rows = "a\n" + "".join(f"{row**0.5}\n" for row in range(30)) + "no data\nnot asked\n"
    done = run("fit", "-", "-o", "-", "--delimiter", ",", stdin=rows, env=env)
    assert json.loads(done.stdout)["rows"] == 30
