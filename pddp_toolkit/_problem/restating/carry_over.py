"""Restating a transfer in a model of the real sky."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import settings_of
from pddp_toolkit._problem.inputs.values import LONGEST_NAME
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.plugin_tables import python_objects_in
from pddp_toolkit._problem.plugin_api.registry import find_plugin
from pddp_toolkit._problem.restating.epoch_lookup import departure_epoch, own_ephemerides
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro import Ephemerides, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S


def carry_over(
    transfer: Transfer,
    model: str | Dynamics | Mapping[str, Any],
    epoch: Any = None,
    *,
    ephemerides: Ephemerides | None = None,
) -> Transfer:
    """Restate a transfer near the Earth in an Earth-centred J2000 model, at a date.

    Args:
        transfer: A transfer about the Earth or the Moon, with no `terminal` function or encounters.
        model: The new dynamics: a plugin's name such as "ephemeris", its table, or an instance.
        epoch: The departure, in any form that `astro.normalise_epoch` reads; by default, the
            transfer's own.
        ephemerides: The kernels to use; by default the transfer's own, or else the shipped ones.

    Returns:
        A transfer with the same spacecraft, engine, forces, duration and constraints, and its end
        states in km and km/s; what was free stays free. Solve it with a solution of the old one as
        its `guess`.
    """
    if transfer.terminal is not None:
        raise InputError(
            "terminal conditions are written on the old model's axes; carry the transfer over "
            "with terminal=None, then give new ones"
        )
    if transfer.encounters:
        raise InputError(
            "the encounters' targets are given on the old model's axes; carry the transfer over "
            "with encounters=[], then give new ones"
        )
    window = transfer._schedule.epochs if epoch is None else ()
    epoch, frame = departure_epoch(transfer, transfer.epoch, epoch), transfer.dynamics.frame()
    if frame.centre not in ("earth", "moon"):
        raise InputError("only a transfer about the Earth or the Moon can be carried over")
    ephemerides = ephemerides or own_ephemerides(transfer)
    et_s = ephemeris_time(epoch) + np.array([0, transfer.duration_days * DAY_S])
    ends = np.array([transfer.departure, transfer.arrival]) / state_unit(transfer.dynamics)
    ends_km = frame.to_j2000(et_s, ends, ephemerides)
    states = ends_km + ephemerides.states(frame.centre, "earth", et_s)
    departure, arrival = (_carried_end(transfer, key, states[i]) for i, key in enumerate(ENDS))
    if isinstance(model, str):
        takes_kernels = "kernels" in settings_of(find_plugin("dynamics", model))
        model = {"model": model} | ({"kernels": ephemerides.kernels} if takes_kernels else {})
    carried = transfer.replace(
        name=f"{transfer.name[: LONGEST_NAME - 11]} {epoch[:10]}",
        dynamics=model,
        epoch=window if len(window) == 2 else epoch,
        departure=departure,
        arrival=arrival,
        engine=transfer.engine._with_real_sun(),
        forces=[],
        constraints=[constraint.in_real_sky() for constraint in transfer.constraints],
        # Turns counted on turning axes are not turns among the stars.
        revolutions=None if frame.turns_with else transfer.revolutions,
    )
    target = carried.dynamics.frame()
    is_j2000 = target.axes == "J2000" and not target.turns_with
    if target.centre != "earth" or not is_j2000 or carried.dynamics.nondimensional:
        raise InputError("the new model must take Earth-centred J2000 states, in km and km/s")
    forces = [kept for force in transfer.forces if (kept := force.in_real_sky(carried.dynamics))]
    return carried.replace(forces=forces) if forces else carried


def _carried_end(transfer: Transfer, key: str, state: np.ndarray) -> Any:
    """The state; or, if the end can move or slide, a table that maps it at any date."""
    given, scenario, schedule = (
        vars(transfer)["_unprepared"],
        transfer.to_dict(),
        transfer._schedule,
    )
    has_range = len(schedule.epochs) == 2 or (
        key == "arrival" and len(schedule.durations_days) == 2
    )
    if key not in given and not has_range:
        return state
    model, end = scenario["dynamics"], scenario["transfer"][key]
    gravity = [
        own if python_objects_in(table) else table
        for force, own, table in zip(
            transfer.forces, given["forces"], scenario.get("forces", []), strict=True
        )
        if force.is_gravity
    ]
    return {
        "kind": "carried",
        "model": given["dynamics"] if python_objects_in(model) else model,
        "end": given[key] if python_objects_in(end) else end,
        "forces": gravity or None,
    }
