"""The axes on which a transfer's states lie, where the scenario may not have stated them."""

from dataclasses import replace

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.values import choose
from pddp_toolkit._problem.scenario.sky_checks import relies_on_axes
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit.astro import Frame
from pddp_toolkit.astro.frames import INERTIAL_AXES


def placed_frame(transfer: Transfer, axes: str | None) -> Frame:
    """The model's frame, on the `axes` that the user names if the scenario leaves them open.

    About a planet or a moon the default is J2000. About the Sun, ecliptic states are as usual as
    equatorial ones, so neither is assumed.
    """
    frame = transfer.dynamics.frame()
    is_known = frame.axes_are_stated or relies_on_axes(transfer)
    if axes is None:
        if is_known or frame.centre != "sun":
            return frame
        raise InputError(
            "the scenario does not state its axes; say whether its states are equatorial or "
            'ecliptic, with --axes J2000 or --axes ECLIPJ2000, or with axes="J2000" in Python'
        )
    axes = choose(axes, list(INERTIAL_AXES), "axes")
    if is_known and axes != frame.axes:
        used = "axes that turn with its bodies" if frame.turns_with else f"{frame.axes} axes"
        raise InputError(
            f"this model fixes its own axes: the transfer was solved on {used}, which contradicts "
            f"axes = {axes}; leave that out"
        )
    return replace(frame, axes=axes)
