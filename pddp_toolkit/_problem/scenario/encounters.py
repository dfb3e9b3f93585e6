"""The encounters of a mission as users give them, and the dates that their order leaves them."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.plugin_tables import python_objects_in
from pddp_toolkit._problem.inputs.ranges import read_range
from pddp_toolkit._problem.inputs.registry import registered_name
from pddp_toolkit._problem.inputs.settings import Setting, settings_of
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.inputs.values import printable_line
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.readers.vector_tables import VectorTable
from pddp_toolkit._problem.scenario.design_space import DATE_NAME, STAY_NAME, nominal_value
from pddp_toolkit._problem.scenario.ends import (
    END,
    blaming_key,
    check_states,
    check_variables,
    prepared_end,
    read_end,
)
from pddp_toolkit._problem.scenario.schedule import Schedule
from pddp_toolkit._problem.scenario.states import state_unit
from pddp_toolkit._stored_input import plausibility_check
from pddp_toolkit.astro.epochs import DAY_S

# A date may lie before the first epoch, since it keeps its place when that epoch moves.
_RANGES = {
    DATE_NAME: Setting(float, None, at_least=-200_000, at_most=200_000),
    STAY_NAME: Setting(float, None, at_least=0, at_most=200_000),
}
# A target's motion is sampled over this fraction of the unit of time, and its velocity may differ
# from that motion by the second fraction of its speed.
_MOTION_STEP, _MOTION_LEEWAY = 1e-5, 1e-2


def read_encounter(encounter: Encounter, key: str, dynamics: Dynamics, folder: Path) -> None:
    """Convert an encounter's settings, in place, to the form that a scenario stores."""
    settings = settings_of(type(encounter))
    for name, declared in _RANGES.items():
        if name in settings and (given := getattr(encounter, name)) is not None:
            span = read_range(given, f"{key}.{name}", declared)
            setattr(encounter, name, list(span) if len(span) > 1 else span[0])
    if encounter.name is not None:
        encounter.name = printable_line(encounter.name, f"{key}.name") or None
    if "target" in settings:
        given = vars(encounter)["target"]
        is_table = isinstance(given, End | Mapping | VectorTable)
        target = read_end(given, f"{key}.target", dynamics, folder) if is_table else None
        if not isinstance(target, End):
            raise InputError(
                f'{key}.target must be an end\'s table, such as {{ kind = "body", body = "mars" }}'
                f", not {quote(given)}"
            )
        table = END.describe(target)
        vars(encounter)["target"] = target if python_objects_in(table) else table


def prepared_encounters(given: Sequence[Encounter], transfer: Any) -> tuple[Encounter, ...]:
    """Prepare copies of the encounters, with `days` narrowed to what their order allows."""
    encounters = tuple(map(copy.copy, given))
    _narrow_dates(encounters, transfer._schedule)
    for index, encounter in enumerate(encounters):
        key = f"encounters[{index}]"
        _check_coasts(encounter, key, transfer.duration_days)
        if "target" in settings_of(type(encounter)):
            target = END.build(vars(encounter)["target"], f"{key}.target")
            dates_days = encounter.days[0], encounter.days[1] + encounter.stay_days[1]
            vars(encounter)["target"], _ = prepared_end(
                target, f"{key}.target", transfer, dates_days, encounter.days[0]
            )
            with plausibility_check():
                _check_followed(encounter, key, transfer.dynamics)
        with blaming_key(encounter, key, "arrival_states"):
            encounter.prepare(transfer)
            variables = list(encounter.variables())
            check_variables(variables, taken=(DATE_NAME, STAY_NAME))
            free = {v.name: np.array([nominal_value(v)]) for v in variables}
            for states in (encounter.arrival_states, encounter.departure_states):
                check_states(states(free, np.array(encounter.days[:1])))
    _check_drops(encounters, transfer.spacecraft.mass_kg)
    return encounters


def encounter_kind(encounter: Encounter) -> str:
    return registered_name("encounters", type(encounter)) or type(encounter).__name__


def encounter_names(transfer: Any) -> list[str]:
    """Name each encounter by its `name`, its target's name or body, or else by its number."""
    names = []
    for number, each in enumerate(transfer.encounters, 1):
        target = getattr(each, "target", None)
        body = str(getattr(target, "met_body_name", None) or number).title()
        names.append(each.name or printable_line(str(getattr(target, "name", "") or body), "name"))
    return names


def encounter_labels(transfer: Any) -> list[str]:
    """Label each encounter, as in "Mars flyby", or "rendezvous 2" if it has no name."""
    pairs = zip(encounter_names(transfer), map(encounter_kind, transfer.encounters), strict=True)
    return [f"{kind} {name}" if name.isdecimal() else f"{name} {kind}" for name, kind in pairs]


def _check_followed(encounter: Encounter, key: str, dynamics: Dynamics) -> None:
    """Refuse a stay at a point that has a velocity but does not move with it, as no craft could."""
    target, unit_days = vars(encounter)["target"], dynamics.time_s / DAY_S
    if not (step_days := min(encounter.stay_days[1], _MOTION_STEP * unit_days)):
        return
    if target.variables() and not getattr(target, "v_inf_km_s", None):
        # Whether a target may have free variables is for the encounter to say.
        return
    states = target.states({}, encounter.days[0] + np.array([0, step_days])) / state_unit(dynamics)
    motion = np.diff(states[:, :3], axis=0)[0] * unit_days / step_days
    velocity = states[:, 3:].mean(0)
    if np.linalg.norm(motion - velocity) > _MOTION_LEEWAY * np.linalg.norm(velocity) + 1e-6:
        raise InputError(
            f"{key}: its target is a fixed place on an orbit, so a stay cannot follow it; leave "
            'stay_days out, or give a target that moves: an "object", a "body" or an OEM file'
        )


def _check_coasts(encounter: Encounter, key: str, duration_days: float) -> None:
    coasting_days = (encounter.coast_before_days or 0.0) + (encounter.coast_after_days or 0.0)
    if coasting_days >= duration_days:
        raise InputError(
            f"{key}: coast_before_days and coast_after_days add up to {coasting_days:g}, which "
            f"leaves no time for thrust in transfer.duration_days = {duration_days:g}"
        )


def _narrow_dates(encounters: Sequence[Encounter], schedule: Schedule) -> None:
    earliest, cause = 0.0, "the departure is on day 0 at the earliest"
    for index, encounter in enumerate(encounters):
        key, stay = f"encounters[{index}]", np.ravel(encounter.stay_days or 0.0)
        days = np.ravel((0, np.inf) if encounter.days is None else encounter.days)
        least, greatest = days[0], days[-1]
        if greatest <= earliest:
            raise InputError(
                f"{key}.days ends on day {greatest:g}, but {cause}. Encounters take place in the "
                "order in which they are listed, and their days count from the first epoch"
            )
        encounter.days = [float(max(least, earliest)), float(greatest)]
        encounter.stay_days = stay[[0, -1]].tolist()
        earliest = encounter.days[0] + encounter.stay_days[0]
        cause = f"{key} is not over before day {earliest:g}"
    latest = schedule.span_days
    if encounters and earliest >= latest:
        raise InputError(
            f"{cause}, and the arrival is on day {latest:g} at the latest; lengthen "
            "transfer.duration_days, or change the encounters' days or stay_days"
        )
    for encounter in reversed(encounters):
        latest = encounter.days[1] = min(encounter.days[1], latest - encounter.stay_days[0])
    if not schedule.is_open_ended:
        _check_duration(encounters, schedule)


def _check_duration(encounters: Sequence[Encounter], schedule: Schedule) -> None:
    """Check that one flight can span the encounters, as a long launch window may hide."""
    start = day = min([schedule.window_days, *(encounter.days[1] for encounter in encounters)])
    for encounter in encounters:
        day = max(day, encounter.days[0]) + encounter.stay_days[0]
    if day - start >= schedule.durations_days[-1]:
        raise InputError(
            f"the encounters' days and stay_days take at least {day - start:g} days, and "
            f"transfer.duration_days allows {schedule.durations_days[-1]:g}; lengthen it"
        )


def _check_drops(encounters: Sequence[Encounter], mass_kg: float) -> None:
    dropped_kg = np.cumsum([encounter.drop_kg for encounter in encounters]).max(initial=0.0)
    if not dropped_kg < mass_kg:
        raise InputError(
            f"the encounters' drop_kg add up to {dropped_kg:g}, which leaves nothing of "
            f"spacecraft.mass_kg = {mass_kg:g}"
        )
