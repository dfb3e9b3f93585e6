"""What the shipped encounters ask of their target."""

from pddp_toolkit import End, InputError

from ..ends.excess_speed import excess_variables

TARGET = "an end's table, of kind body or object, or with the file of a Horizons table"


def greatest_excess_km_s(target: End) -> float:
    """Its `v_inf_km_s`. Nothing else about it may be free, since it is met twice."""
    speed = float(getattr(target, "v_inf_km_s", 0.0))
    if list(target.variables()) != excess_variables(speed):
        names = ", ".join(variable.name for variable in target.variables())
        raise InputError(
            f"its target leaves {names} free, and so has no one place at each date; give a target "
            'of kind "body" or "object"'
        )
    return speed
