"""Preparing a transfer's launch and its unit of mass, and the checks on its masses."""

from dataclasses import replace
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.mass.budget import RATIO, frees_launch_mass
from pddp_toolkit._problem.mass.launch import Launch, payload_kg, resolved
from pddp_toolkit._problem.plugin_api.end import End


def prepared_launch(launch: Launch | None, departure: Any) -> Launch | None:
    if launch is None:
        return None
    if not (
        isinstance(departure, End) and departure.met_body_name and hasattr(departure, "v_inf_km_s")
    ):
        raise InputError(
            '[launch] needs a body as transfer.departure, such as { kind = "body", body = "earth" }'
        )
    if type(departure).mass_ratios is not End.mass_ratios:
        raise InputError(
            "the launcher gives the excess speed, so transfer.departure cannot burn for it too; "
            'use kind = "body"'
        )
    return resolved(launch, departure.v_inf_km_s)


def prepared_spacecraft(spacecraft: Any, launch: Launch | None, objective: str) -> Any:
    """Give the spacecraft the greatest mass that it can have, which is the unit of mass."""
    has_curve = launch is not None and launch.payload_kg is not None
    if launch and has_curve and frees_launch_mass(objective):
        most_kg = float(payload_kg(launch, launch.c3_km2_s2[0]))
        spacecraft = replace(spacecraft, mass_kg=min(most_kg, spacecraft.mass_kg or most_kg))
    if spacecraft.mass_kg is None:
        reason = f', since objective = "{objective}" would take it to zero' * has_curve
        raise InputError(f"spacecraft.mass_kg is missing; add it (initial mass){reason}")
    return spacecraft


def check_masses(transfer: Any) -> None:
    space, craft = transfer._design_space, transfer.spacecraft
    left_kg = craft.mass_kg - sum(each.drop_kg for each in transfer.encounters)
    is_guess = transfer.objective == "initial_mass" and not space.budget.has_payload
    if (craft.dry_mass_kg or 0.0) > left_kg and not is_guess:
        raise InputError(
            f"spacecraft.dry_mass_kg is {craft.dry_mass_kg:g}, and no more than {left_kg:.6g} kg "
            "can arrive even if nothing is burnt"
        )
    if space.budget.has_burns:
        ratios = space.places(space.nominal[None])[0, :, RATIO]
        labels = (
            "transfer.departure",
            *(f"encounters[{j}]" for j in range(len(ratios) - 2)),
            "transfer.arrival",
        )
        for label, ratio in zip(labels, ratios, strict=True):
            if not (np.isfinite(ratio) and 0 < ratio <= 1):
                raise InputError(f"{label}: its mass ratio is {ratio:g}, and must lie in (0, 1]")
