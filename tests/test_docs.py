"""The manual's examples run, and its reference agrees with the product."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import click
import pandas as pd
import pytest
from helpers import ENVIRONMENT, ROOT

import lcic
from lcic import limits
from lcic.cli.main import COMMANDS

README = (ROOT / "README.md").read_text()
PAGES = {path.name: path.read_text() for path in (ROOT / "docs").glob("*.md")}
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e-\d+)?")


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def sections(page):
    _, *pieces = re.split(r"^#{2,3} (.*)\n", PAGES[page], flags=re.MULTILINE)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Runs a script beside sample_data, and returns all that it prints."""
    monkeypatch.chdir(tmp_path)
    os.symlink(ROOT / "sample_data", "sample_data")
    env = ENVIRONMENT | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}

    def run(script):
        command = ["bash", "-e", "-o", "pipefail", "-c", f"exec 2>&1\n{script}"]
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stdout
        return done.stdout

    return run


def test_the_readmes_commands_print_what_it_shows(shell):
    steps = "".join(blocks(README, "console")).split("$ ")[1:]
    assert len(steps) >= 4
    for step in steps:
        command, shown = step.split("\n", 1)
        printed = shell(command)
        if shown.endswith("...\n"):  # only the first lines are shown
            shown = shown.removesuffix("...\n")
            printed = "".join(printed.splitlines(keepends=True)[: shown.count("\n")])
        assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
        # Another BLAS rounds differently. A search then ends nearby, and draws other rows.
        numbers = [[float(each) for each in NUMBER.findall(text)] for text in (printed, shown)]
        if not command.startswith("lcic sample"):
            tolerance = 0.15 if "orders" in command else 0.02
            assert numbers[0] == pytest.approx(numbers[1], rel=tolerance, abs=0.001)


def test_the_readme_is_short_and_links_to_every_page():
    assert len(README.splitlines()) < 120
    assert set(re.findall(r"\(docs/([\w-]+\.md)", README)) == set(PAGES)


def test_every_link_has_its_target():
    texts = {ROOT / "README.md": README} | {ROOT / "docs" / name: PAGES[name] for name in PAGES}
    for path, text in texts.items():
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            target = (path.parent / file).resolve() if file else path
            assert target.exists(), (path.name, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", texts[target].lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, (path.name, file, anchor)


def test_the_manual_is_short():
    assert sum(len(text.split()) for text in PAGES.values()) <= 24_000


def test_the_guide_runs_and_does_what_it_says(shell):
    printed = {
        title: shell("".join(blocks(text, "sh"))) for title, text in sections("guide.md").items()
    }
    real = pd.read_csv("sample_data/orders.csv")
    assert pd.read_csv("filled.csv")[real.columns].notna().all(axis=None)
    assert len(pd.read_csv("draws.csv")) == 5 * len(real)

    drawn = pd.read_csv("test.csv.gz")
    gaps = (drawn.corr(numeric_only=True) - real.corr(numeric_only=True)).abs()
    assert gaps.max(axis=None) < 0.1 and pd.read_parquet("rare.parquet").age.min() >= 70

    odd = pd.read_csv("odd.csv", index_col="order_id")
    assert odd.odd_column[["B2", "B3"]].tolist() == ["kg", "total"]
    assert float(odd.expected["B3"]) == 45.44
    assert len(printed["Find odd rows"].splitlines()) == len(odd) < 8

    assert "accuracy 0.94" in printed["Cluster"]
    assert set(pd.read_csv("clusters.csv").cluster) == {0, 1}
    assert Path("clusters.png").read_bytes().startswith(b"\x89PNG")


def test_the_rules_page_runs_and_states_the_limits(shell):
    printed = shell("".join(blocks(PAGES["rules.md"], "sh")))
    assert "total >= shipping" in printed and "broken_rule" in printed
    stated = re.findall(r"\| ([\d,]+) \|$", sections("rules.md")["Limits"], re.MULTILINE)
    rules, length, entries = limits.MAX_RULES, limits.MAX_RULE_LENGTH, limits.MAX_KEY_ENTRIES
    assert {f"{each:,}" for each in (rules, rules // 2, length, entries)} <= set(stated)


def test_the_sharing_page_runs(shell):
    shell("".join(blocks(PAGES["sharing.md"], "sh")))
    assert pd.read_csv("shared.csv").order_id.is_unique and Path("report.html").exists()


def test_the_python_page_runs_and_names_the_whole_api(shell):
    names = {}
    exec("".join(blocks(PAGES["python.md"], "python")), names)
    assert names["distance"] < 0.02
    assert all(name in PAGES["python.md"] for name in [*lcic.__all__, *lcic.sklearn.__all__])


def documented_flags(section):
    rows = re.findall(r"^\| (`-.*?) \| (.*) \|$", section, re.MULTILINE)
    return {tuple(re.findall(r"(?<=[` ])--?[a-z][\w-]*", flags)): words for flags, words in rows}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_reference_agrees_with_help(name):
    command = importlib.import_module(f"lcic.cli.commands.{name}").command
    options = [option for option in command.params if isinstance(option, click.Option)]
    actual = {(*option.opts, *option.secondary_opts): option.help for option in options}
    parts = sections("commands.md")
    documented = documented_flags(parts[name])
    for title in ("Fitting options", "Reading options", "Writing options", "Common options"):
        shared = documented_flags(parts[title])
        if shared.keys() <= actual.keys():
            documented = shared | documented
    assert documented == actual
    assert re.search(rf"Examples?:\n.*lcic {name} ", command.get_help(click.Context(command)))


@pytest.mark.parametrize("name", ["fit", "cluster"])
def test_help_shows_everyday_options_before_the_papers(name):
    command = importlib.import_module(f"lcic.cli.commands.{name}").command
    options = command.get_help(click.Context(command)).split("\nOptions:\n")[1]
    everyday, papers = options.split("\nThe paper's estimator")
    assert "--weights" in everyday and "--unmixing" in papers and "--unmixing" not in everyday
