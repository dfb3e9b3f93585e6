"""Restating a transfer in a model of the real sky."""

from collections.abc import Mapping
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.plugin_tables import python_objects_in
from pddp_toolkit._problem.inputs.registry import find_plugin
from pddp_toolkit._problem.inputs.settings import settings_of
from pddp_toolkit._problem.inputs.values import LONGEST_NAME
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.restating.axis_dependence import check_free_of_axes
from pddp_toolkit._problem.restating.epoch_lookup import departure_epoch, own_ephemerides
from pddp_toolkit._problem.scenario.ends import first_state
from pddp_toolkit._problem.scenario.given import Spacecraft, build_dynamics
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit.astro import Ephemerides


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
        A transfer with the same spacecraft, engine, forces, duration and constraints, in which
        what was free stays free. A periodic orbit becomes a ballistic one of the new model, and any
        other end is mapped at its date. A solution of the old transfer is a good `guess` for it.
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
    if isinstance(model, str):
        takes_kernels = "kernels" in settings_of(find_plugin("dynamics", model))
        kernels = {"kernels": ephemerides.kernels} if takes_kernels and ephemerides.kernels else {}
        model = {"model": model, **kernels}
    if frame.turns_with or frame.axes != "J2000":
        check_free_of_axes(transfer)
    dates = window if len(window) == 2 else epoch
    new_model = _prepared_model(model, transfer, dates)
    ends = {key: _carried_end(transfer, key, new_model) for key in ("departure", "arrival")}
    target = new_model.frame()
    is_j2000 = target.axes == "J2000" and not target.turns_with
    if target.centre != "earth" or not is_j2000 or new_model.nondimensional:
        raise InputError("the new model must take Earth-centred J2000 states, in km and km/s")
    given = transfer.given_arguments()
    # A force may have a direction that depends on the date, so it is prepared for the new one.
    forces = transfer.forces and transfer.replace(**given | {"epoch": dates}).forces
    return transfer.replace(
        name=f"{transfer.name[: LONGEST_NAME - 11]} {epoch[:10]}",
        dynamics=model,
        epoch=dates,
        **ends,
        engine=given["engine"].with_real_sun(),
        forces=[kept for force in forces if (kept := force.in_real_sky(new_model))],
        constraints=[constraint.in_real_sky() for constraint in transfer.constraints],
        # A count of revolutions in a rotating frame does not hold in an inertial one.
        revolutions=None if frame.turns_with else transfer.revolutions,
    )


def _prepared_model(model: Any, transfer: Transfer, dates: Any) -> Dynamics:
    """Prepare the new model for these dates, on a placeholder transfer far above the Earth."""
    state = first_state(End(), build_dynamics(model))
    schedule: dict[str, Any] = {"epoch": dates, "objective": transfer.objective}
    schedule = transfer._schedule.as_given | schedule
    return Transfer(
        dynamics=model,
        spacecraft=Spacecraft(1, 1, 1000),
        departure=state,
        arrival=state,
        **schedule,
    ).dynamics


def _carried_end(transfer: Transfer, key: str, new_model: Dynamics) -> Any:
    """The end's own form in the new model; or else a table that maps it at whatever date it has."""
    given, scenario = transfer.given_arguments(), transfer.to_dict()
    model, end = scenario["dynamics"], scenario["transfer"][key]
    model = given["dynamics"] if python_objects_in(model) else model
    prepared = transfer._prepared_ends.get(key)
    if prepared and (changes := prepared.in_real_sky(new_model, model)) is not None:
        return with_settings(given[key], changes)
    gravity = [
        own if python_objects_in(table) else table
        for own, table in zip(given["forces"], scenario.get("forces", []), strict=True)
        if own.is_gravity and isinstance(given[key], End)
    ]
    return {
        "kind": "carried",
        "model": model,
        "end": given[key] if python_objects_in(end) else end,
        "forces": gravity or None,
    }
