"""Plugins that other packages register."""

import pytest

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.main import main
from pddp_toolkit._problem.inputs.registry import find_plugin, registered_name


@pytest.fixture
def strangers(tmp_path, monkeypatch):
    entry_points = {
        "first": "[pddp_toolkit.dynamics]\nBroken = stranger_broken:Model\ntwin = a:Model",
        "second": "[pddp_toolkit.dynamics]\ntwin = b:Model\nfunction = math:sin",
        "malformed": "[pddp_toolkit.dynamics]\nno equals sign",
    }
    for name, text in entry_points.items():
        (tmp_path / f"{name}-1.dist-info").mkdir()
        (tmp_path / f"{name}-1.dist-info" / "entry_points.txt").write_text(text)
    (tmp_path / "stranger_broken.py").write_text("import a_library_that_is_absent")
    monkeypatch.syspath_prepend(tmp_path)


def test_a_broken_plugin_does_not_stop_the_others(strangers):
    assert registered_name("dynamics", find_plugin("dynamics", "CR3BP")) == "cr3bp"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("broken", "cannot be loaded.*a_library_that_is_absent"),
        ("twin", "both registered"),
        ("function", "must name a class"),
        ("twobody", "did you mean two_body"),
    ],
)
def test_an_unusable_plugin_is_explained(strangers, name, message):
    with pytest.raises(pddp.InputError, match=message):
        find_plugin("dynamics", name)


def test_the_listing_shows_settings_and_marks_what_is_broken(strangers, capsys):
    assert main(["plugins"]) == 0
    listing = capsys.readouterr().out
    assert "a_library_that_is_absent" in listing
    assert "least distance from its centre" in listing
