"""Checks on how a transfer's plugins, taken together, use the real sky."""

from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.frames import INERTIAL_AXES


def ends_and_targets(transfer: Any) -> dict[str, End]:
    """The prepared ends, and then the encounters' targets, by the keys that hold them."""
    ends = zip(ENDS, transfer._design_space.ends, strict=True)
    return {f"transfer.{key}": end for key, end in ends} | {
        f"encounters[{index}].target": encounter.target
        for index, encounter in enumerate(transfer.encounters)
        if hasattr(encounter, "target")
    }


def flown_in(transfer: Any) -> Ephemerides | None:
    """The kernels of the first plugin that ties the flight to its own date, if any does."""
    plugins: list[Any] = [transfer.dynamics, *ends_and_targets(transfer).values(), *transfer.forces]
    plugins.append(transfer.engine.light)
    return next(filter(None, (plugin and plugin.ephemerides for plugin in plugins)), None)


def relies_on_axes(transfer: Any) -> bool:
    """Whether any plugin has placed something from the real sky on the model's axes."""
    suns = (constraint.light for constraint in transfer.constraints)
    return bool(
        flown_in(transfer)
        or any(sun and sun.ephemerides for sun in suns)
        or any(force.reads_sky for force in transfer.forces)
    )


def check_bodies(transfer: Any) -> None:
    """Refuse a body that attracts twice, or that attracts a flight which is to reach its centre."""
    names = [name for force in transfer.forces for name in force.bodies(TIME)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"forces: {name} is listed twice, and would pull twice; keep one")
    for key, end in ends_and_targets(transfer).items():
        if end.met_body_name in names:
            raise InputError(
                f"{key} is the centre of {end.met_body_name}, as in patched conics, so that body "
                "cannot attract as a force too; leave the force out"
            )


def check_axes(transfer: Any) -> None:
    """Refuse ecliptic-looking numbers beside real bodies, if the axes are only the default."""
    _check_assumed_axes(transfer)
    if not flown_in(transfer) or transfer.dynamics.ephemerides:
        return
    frame = transfer.dynamics.frame()
    if frame.axes_are_stated or frame.centre != "sun":
        return
    nominal = {f"transfer.{key}": getattr(transfer, key) for key in ENDS}
    for key, end in ends_and_targets(transfer).items():
        state = getattr(end, "state", None) or nominal.get(key)
        if end.ephemerides or state is None:
            continue
        momentum = np.cross(state[:3], state[3:])
        if abs(momentum[2]) > abs(momentum @ INERTIAL_AXES["ECLIPJ2000"][:, 2]):
            raise InputError(
                f"{key} lies nearer to the x–y plane than to the ecliptic of the default axes, "
                'J2000, on which the planets are placed; add axes = "ECLIPJ2000" to [dynamics] if '
                'its numbers are ecliptic, or else axes = "J2000"'
            )


def _check_assumed_axes(transfer: Any) -> None:
    keys = [key for key, end in ends_and_targets(transfer).items() if end.assumes_axes]
    if not keys or list(transfer.dynamics.bodies(TIME))[:1] != ["sun"]:
        return
    if transfer.dynamics.frame_rate:
        return
    frame = transfer.dynamics.frame()
    if frame.axes == "J2000" and (frame.axes_are_stated or flown_in(transfer)):
        raise InputError(
            f"{keys[0]}: the model's axes are equatorial, and catalogues give ecliptic elements; "
            'add axes = "ECLIPJ2000" beside the elements if they are ecliptic, or else '
            'axes = "J2000"'
        )
