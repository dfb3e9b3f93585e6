"""The public docstrings, and the reference that mkdocstrings makes from them."""

import inspect
import re
from pkgutil import resolve_name

import pytest
from cases import ROOT, run_python

from pddp_toolkit._problem.inputs.settings import settings_of
from tools.record_release import members, parameters, public_names

LISTED = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
RECORDS = {path: resolve_name(path) for path in LISTED if "._" in path}


def documented():
    found = {path: it for path, it in (public_names() | RECORDS).items() if callable(it)}
    for path, cls in list(found.items()):
        if isinstance(cls, type):
            found |= {f"{path}.{name}": it for name, it in members(cls).items() if it}
    return found


DOCUMENTED = documented()


def sections(it):
    """The parts of a Google-style docstring by heading, with the opening text under ""."""
    heading = re.compile(r"^(Args|Attributes|Returns|Raises):\n", re.MULTILINE)
    text, *rest = heading.split(inspect.cleandoc(it.__doc__ or ""))
    return {"": text.strip()} | dict(zip(rest[::2], rest[1::2], strict=True))


def described(it, heading):
    return set(re.findall(r"^    \**(\w+): ", sections(it).get(heading, ""), re.MULTILINE))


@pytest.mark.parametrize("path", DOCUMENTED)
def test_a_docstring_covers_the_whole_signature(path):
    it = DOCUMENTED[path]
    assert sections(it)[""]
    names = {p.name for p in (callable(it) and parameters(it)) or ()}
    arguments = described(it, "Args")
    if isinstance(it, type):
        arguments |= {name for name, declared in settings_of(it).items() if declared.description}
    assert arguments <= names, "it describes a parameter that does not exist"
    assert names <= arguments | described(it, "Attributes")
    if names and not isinstance(it, type):
        gives_nothing = inspect.signature(it).return_annotation in (None, "None")
        assert ("Returns" in sections(it)) != gives_nothing


def test_the_built_reference_has_every_public_name_and_member(tmp_path):
    pytest.importorskip("mkdocstrings", reason="it needs the docs extra")
    run_python("-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    page = (tmp_path / "docs" / "api.html").read_text("utf-8")
    anchors = set(re.findall(r' id="([\w.]+)"', page))
    assert {*public_names(), *DOCUMENTED} - anchors == set()
