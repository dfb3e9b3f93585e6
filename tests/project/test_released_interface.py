"""What ran against the release still runs: names and options may be added, and none may go."""

import json

import pytest
from cases import RELEASED, keeps_order

import pddp_toolkit as pddp
from tools.record_release import commands, record_fields, signatures


def released(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def breaks(before, after):
    """Whether a call that suited the parameters `before` could go wrong with those `after`."""
    old, new = (
        {tuple(p.split()[:2]): p.endswith("required") for p in ps} for ps in (before, after)
    )
    old_places, new_places = ([p for p in ps if p[1].startswith("positional")] for ps in (old, new))
    return (
        not keeps_order(old, new)
        or new_places[: len(old_places)] != old_places
        or any(is_required and not old.get(p) for p, is_required in new.items())
    )


A, B = "a positional_or_keyword required", "b positional_or_keyword optional"


@pytest.mark.parametrize(
    ("after", "is_broken"),
    [
        ([A, B, "c keyword_only optional"], False),
        ([A, B, "c positional_or_keyword optional"], False),
        (["a positional_or_keyword optional", B], False),
        ([A], True),
        ([B, A], True),
        ([A, "c positional_or_keyword optional", B], True),
        ([A, "b keyword_only optional"], True),
        ([A, "b positional_or_keyword required"], True),
        ([A, B, "c keyword_only required"], True),
    ],
)
def test_only_an_addition_passes_for_compatible(after, is_broken):
    assert breaks([A, B], after) == is_broken


def test_no_name_is_gone():
    assert released("names").keys() - signatures().keys() == set()


def test_every_call_still_binds():
    now = signatures()
    calls = {path: before for path, before in released("names").items() if before is not None}
    broken = [path for path in calls if now.get(path) is None or breaks(calls[path], now[path])]
    assert broken == []


def test_no_attribute_has_become_a_method():
    now = signatures()
    attributes = [path for path, before in released("names").items() if before is None]
    assert [path for path in attributes if now.get(path) is not None] == []


def test_records_keep_their_attributes():
    now = record_fields(pddp.load_result(RELEASED / "constrained"))
    for source, attributes in released("records").items():
        assert keeps_order(attributes, now[source]), source


def test_commands_keep_their_flags_and_require_no_more():
    now = commands()
    for command, before in released("commands").items():
        assert set(before["flags"]) <= set(now[command]["flags"]), command
        assert keeps_order(now[command]["required"], before["required"]), command
