"""Rules of docs/development.md that no linter holds."""

import ast
from collections import Counter
from pathlib import Path

import lcic

SOURCE = Path(lcic.__file__).parent
MODULES = {
    path.relative_to(SOURCE).as_posix(): ast.parse(path.read_text())
    for path in SOURCE.rglob("*.py")
}


def classes(*folders):
    return [
        node.name
        for path, module in MODULES.items()
        for node in module.body
        if isinstance(node, ast.ClassDef) and path.startswith(folders)
    ]


def test_no_two_classes_share_a_name():
    counts = Counter(name for name in classes("") if not name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_folder_holds_more_than_14_source_files():
    sources = (path for path in SOURCE.rglob("*") if path.suffix in (".py", ".pyx", ".pxi", ".h"))
    counts = Counter(path.parent for path in sources)
    assert [folder for folder, count in counts.items() if count > 14] == []


def test_callers_do_not_ask_which_kind_they_hold():
    kinds = {"Model", "TableModel", "PlainModel", "WholeModel", "Clause", "Decides"}
    kinds |= set(
        classes("whole/density/dependencies", "whole/density/members", "whole/fitting/learners")
    )
    asking = {
        path
        for path, module in MODULES.items()
        for node in ast.walk(module)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "isinstance"
        and kinds & {each.id for each in ast.walk(node.args[1]) if isinstance(each, ast.Name)}
    }
    # One makes the public classes, and the other takes any object that has a density.
    assert asking == {"api/model.py", "tasks/compare/hellinger.py"}
