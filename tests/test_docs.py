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
NUMBER = re.compile(r"\d+(?:\.\d+)?")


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
        assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
        # Another BLAS rounds differently. A search then ends nearby, and draws other rows.
        numbers = [[float(each) for each in NUMBER.findall(text)] for text in (printed, shown)]
        if not command.startswith("lcic sample"):
            tolerance = 0.15 if "orders" in command else 0.02
            assert numbers[0] == pytest.approx(numbers[1], rel=tolerance)


def test_the_readme_is_short_and_links_to_every_page():
    assert len(README.splitlines()) < 120
    assert set(re.findall(r"\(docs/([\w-]+\.md)", README)) == set(PAGES)


def run_recipe(title, shell):
    return shell("".join(blocks(sections("recipes.md")[title], "sh")))


def test_the_recipes_for_orders(shell):
    run_recipe("Fill a survey's gaps", shell)
    real = pd.read_csv("sample_data/orders.csv")
    assert pd.read_csv("filled.csv")[real.columns].notna().all(axis=None)
    assert len(pd.read_csv("draws.csv")) == 5 * len(real)

    run_recipe("Make test data like production's", shell)
    drawn = pd.read_csv("test.csv.gz")
    gaps = (drawn.corr(numeric_only=True) - real.corr(numeric_only=True)).abs()
    assert gaps.max(axis=None) < 0.1 and pd.read_parquet("rare.parquet").age.min() >= 70

    printed = run_recipe("Explain last night's odd rows", shell)
    odd = pd.read_csv("odd.csv", index_col="order_id")
    assert odd.odd_column[["B2", "B3"]].tolist() == ["kg", "total"]
    assert float(odd.expected["B3"]) == 45.44 and len(printed.splitlines()) == len(odd) < 8


def test_the_recipe_for_clusters(shell):
    assert "accuracy 0.94" in run_recipe("Cluster a table and plot it", shell)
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


def documented_flags(title):
    """The section's own table, and those of the shared sections that it links to."""
    parts = sections("commands.md")
    shared = re.findall(r"\[(\w+)\]\(#\w+-options\)", parts[title])
    text = "".join([parts[title], *(parts[f"{name.capitalize()} options"] for name in shared)])
    rows = re.findall(r"^\| (`-.*?) \| (.*) \|$", text, re.MULTILINE)
    return {tuple(re.findall(r"(?<=[` ])--?[a-z][\w-]*", flags)): words for flags, words in rows}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_reference_agrees_with_help(name):
    command = importlib.import_module(f"lcic.cli.commands.{name}").command
    options = [each for each in command.params if isinstance(each, click.Option)]
    assert documented_flags(name) == {
        (*each.opts, *each.secondary_opts): each.help for each in options
    }
    assert re.search(rf"Examples?:\n.*lcic {name} ", command.get_help(click.Context(command)))
