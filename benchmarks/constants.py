"""Which tuning constants of the whole-table fit change a model of the development tables?

Each is halved and doubled, and the fitted model is compared, byte for byte, with the usual one. A
constant that changes none is idle, unless it bounds time or memory on larger tables.

Constants are edited in groups, which grow while nothing changes and shrink when something does.
So the idle ones, which must be tried on every table, cost few fits.
"""

import argparse
import ast
import functools
import hashlib
import os
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib.machinery import SourceFileLoader
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from harness import ROOT, Report

FITTING = ROOT / "lcic" / "whole" / "fitting"


class Constant(NamedTuple):
    path: Path
    name: str
    value: int | float

    def __str__(self):
        return f"{self.path.relative_to(FITTING)}: {self.name}"

    def times(self, factor):
        return self._replace(value=type(self.value)(factor * self.value) or self.value)


def assigned_numbers(module):
    """Each name that the top of a module sets to a number, with the assignment."""
    for statement in (each for each in module.body if type(each) is ast.Assign):
        (target,), source = statement.targets, statement.value
        pairs = zip(
            getattr(target, "elts", [target]), getattr(source, "elts", [source]), strict=False
        )
        for name, node in pairs:
            is_sequence = type(source) is ast.Tuple and type(target) is ast.Name
            if is_sequence or any(type(each) is ast.Name for each in ast.walk(node)):
                continue
            if type(value := eval(ast.unparse(node))) in (int, float):
                yield name.id, value, statement


def constants():
    for path in sorted(FITTING.rglob("*.py")):
        for name, value, _ in assigned_numbers(ast.parse(path.read_text())):
            yield Constant(path, name, value)


def edit_on_import(edits):
    """Edit the source, so that defaults and derived constants see the new values too."""
    usual_code = SourceFileLoader.get_code

    def get_code(loader, module_name):
        values = {each.name: each.value for each in edits if each.path == Path(loader.path)}
        if not values:
            return usual_code(loader, module_name)
        module = ast.parse(loader.get_source(module_name))
        for name, _, statement in list(assigned_numbers(module)):
            if name in values:
                edit = ast.parse(f"{name} = {values[name]!r}").body[0]
                module.body.insert(module.body.index(statement) + 1, edit)
        return compile(module, loader.path, "exec")

    SourceFileLoader.get_code = get_code


def fingerprint(table, edits):
    """Of the fitted model, without the record of how it was chosen."""
    edit_on_import(edits)
    warnings.simplefilter("ignore")
    import lcic

    try:
        model = lcic.fit(table, best=True, jobs=1)
    except Exception as error:  # an edit may well break the fit
        return repr(error)
    model.record.clear()
    return hashlib.sha256(model.__getstate__()).hexdigest()


@functools.cache
def fresh_fingerprint(table, edits=()):
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(fingerprint, table, edits).result()


def changing(table, pending, factor, group_size):
    """Those of the constants that change the table's model."""
    while pending:
        group = pending[:group_size]
        edits = tuple(each.times(factor) for each in group)
        if fresh_fingerprint(table, edits) == fresh_fingerprint(table):
            pending, group_size = pending[len(group) :], 2 * len(group)
        elif len(group) == 1:
            yield group[0]
            pending, group_size = pending[1:], 2
        else:
            group_size = len(group) // 2


def try_all(chosen, tables, report):
    for table in tables:
        for factor in (0.5, 2):
            for each in changing(table, chosen, factor, len(chosen)):
                report.row(each, f"{table.stem}, times {factor}")
                chosen = [other for other in chosen if other != each]
    return chosen


def main():
    from public_tables import development_names, saved

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="try only the constants whose names hold one")
    parser.add_argument("--tables", nargs="+", type=Path, help="CSV files, the quickest first")
    options = parser.parse_args()
    chosen = [each for each in constants() if any(w in str(each) for w in options.words or [""])]
    get_context("forkserver").set_forkserver_preload(["numpy", "pyarrow.compute", "harness"])
    report, cores = Report("Constants", "constant", "first changes the model of"), os.cpu_count()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(cores) as pool:
        tables = options.tables or sorted(
            (saved(name, Path(folder), 4000) for name in development_names()), key=os.path.getsize
        )
        shares = [chosen[core::cores] for core in range(cores)]
        for idle in pool.map(lambda share: try_all(share, tables, report), shares):
            for each in idle:
                report.row(each, "NONE")


if __name__ == "__main__":
    main()
