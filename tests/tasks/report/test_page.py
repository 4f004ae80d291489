import json
import subprocess
import sys
from html.parser import HTMLParser

import pytest
from helpers import ENVIRONMENT, SKEWED, run, write_csv

import lcic


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


def test_names_and_labels_stay_text(markup, tmp_path):
    texts, report = markup
    report.save(tmp_path / "report.html")
    saved = (tmp_path / "report.html").read_text("utf-8")
    page = Page(saved)
    assert set(texts) <= set(page.texts) and not page.tags & {"script", "img"}
    assert "<b>new\\x1b\\u202e" in page.texts
    links = [value for name, value in page.attributes if name in ("href", "src")]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert "This file holds real rows" in saved

    frame = Page(report._repr_html_())
    assert frame.tags == {"iframe"}
    assert set(texts) <= set(Page(dict(frame.attributes)["srcdoc"]).texts)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_csv(folder / "rows.csv", SKEWED.sample(300, 0))
    lcic.fit(folder / "rows.csv").save(folder / "model.npz")
    return folder


def test_the_command_reads_stdin_and_gives_the_librarys_figures(folder):
    rows = folder / "rows.csv"
    done = run(
        "report", folder / "model.npz", "-", "--train", rows, "--json", stdin=rows.read_text()
    )
    printed, own = json.loads(done.stdout), lcic.load(folder / "model.npz").report(rows, rows)
    assert done.stderr == "" and len(printed["odd_rows"]) == 20
    for key in ("verdict", "columns", "classifier", "nearness"):
        assert printed[key] == own.to_dict()[key]


def test_a_page_without_rows_says_so_and_names_no_folder(folder):
    arguments = ["report", "model.npz", folder / "rows.csv", "--rows", 0, "-o"]
    done = run(*arguments, "report.html", cwd=folder)
    page = (folder / "report.html").read_text("utf-8")
    assert done.stdout == done.stderr == ""
    assert "lists no row" in page and "<details" not in page and folder.name not in page


def test_the_training_rows_are_never_overwritten(folder):
    arguments = ["report", "model.npz", "-", "--train", "rows.csv", "-o", "rows.csv"]
    assert "rows.csv" in run(*arguments, cwd=folder, status=1).stderr


def test_a_missing_extra_is_named(folder):
    script = "import sys; sys.modules['jinja2'] = None; from lcic.cli.main import main; main()"
    command = [sys.executable, "-c", script, "report", "model.npz", "rows.csv"]
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 1 and '".[report]"' in done.stderr
