"""The public docstrings, and the page that is made from them."""

import inspect

import pytest

from tools.api_reference import PAGE, RECORDS, entries, page, sections
from tools.record_release import members, parameters, public_names


def documented():
    found = {path: it for path, it in (public_names() | RECORDS).items() if callable(it)}
    for path, cls in list(found.items()):
        if isinstance(cls, type):
            found |= {f"{path}.{name}": it for name, it in members(cls).items() if it}
    return found


DOCUMENTED = documented()


def test_the_page_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python -m tools.api_reference"


@pytest.mark.parametrize("path", DOCUMENTED)
def test_a_docstring_covers_the_whole_signature(path):
    it = DOCUMENTED[path]
    assert sections(it)[""]
    names = {p.name for p in (callable(it) and parameters(it)) or ()}
    arguments = entries(it, "Args").keys()
    assert arguments <= names, "it describes a parameter that does not exist"
    assert names <= arguments | entries(it, "Attributes").keys()
    if names and not isinstance(it, type):
        gives_nothing = inspect.signature(it).return_annotation in (None, "None")
        assert ("Returns" in sections(it)) != gives_nothing
