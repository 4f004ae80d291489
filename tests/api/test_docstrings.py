"""`help()` has something to say about everything that is public."""

import inspect

import pytest

import lcic
import lcic.sklearn
from lcic.logconcave.joint import JointDensity
from lcic.tasks.report.result import Report

PUBLIC = [
    *(getattr(module, name) for module in (lcic, lcic.sklearn) for name in module.__all__),
    JointDensity,
    Report,
]


def own_members(owner):
    """The methods and properties that lcic wrote, inherited or not."""
    for name, member in inspect.getmembers_static(owner):
        home = next((each for each in owner.__mro__ if name in vars(each)), object)
        is_code = inspect.isroutine(member) or isinstance(member, property)
        if is_code and not name.startswith("_") and home.__module__.startswith("lcic"):
            yield name, getattr(owner, name)


@pytest.mark.parametrize("public", PUBLIC, ids=lambda each: each.__name__)
def test_nothing_public_lacks_a_docstring(public):
    members = dict(own_members(public)) if inspect.isclass(public) else {}
    members[public.__name__] = public
    assert [name for name, each in members.items() if not each.__doc__] == []


def test_fit_explains_each_of_its_arguments():
    words = set(lcic.fit.__doc__.replace("`", " ").replace(",", " ").replace(":", " ").split())
    assert set(inspect.signature(lcic.fit).parameters) - words == set()
