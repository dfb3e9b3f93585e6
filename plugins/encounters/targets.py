"""The requirements of the shipped encounters on their target."""

from pddp_toolkit import End, InputError

from ..ends.excess_speed import excess_variables

TARGET = "an end's table, of kind body or object, or with the file of a Horizons table"


def greatest_excess_km_s(target: End) -> float:
    """Return the target's `v_inf_km_s`, and refuse a target with any other free variable."""
    speed = float(getattr(target, "v_inf_km_s", 0.0))
    if list(target.variables()) != excess_variables(speed):
        names = ", ".join(variable.name for variable in target.variables())
        raise InputError(
            f"its target leaves {names} free, and so has no one place at each date; give a target "
            'of kind "body" or "object"'
        )
    return speed
