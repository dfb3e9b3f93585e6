"""Recognising, from its bodies and the turning of its axes, how a model lies in space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.symbols import TIME, Parameter
from pddp_toolkit.astro import Frame

if TYPE_CHECKING:
    from pddp_toolkit._problem.plugin_api.protocols import Dynamics, Vector


def infer_frame(dynamics: Dynamics) -> Frame:
    """Earth–Moon axes if they turn with both bodies; J2000 if they are still about a known one."""
    bodies = dynamics.bodies(TIME)
    places = {name: _fixed_position(body.position) for name, body in bodies.items()}
    fixed = {name: place for name, place in places.items() if place is not None}
    if dynamics.frame_rate == 0:
        centres = [name for name in ("earth", "moon", "sun") if name in fixed]
    elif {"earth", "moon"} <= set(fixed):
        centres = ["earth"] if np.allclose(fixed["moon"] - fixed["earth"], [1, 0, 0]) else []
    else:
        centres = []
    if not centres:
        raise InputError(
            f"this model's place in the solar system is unknown (its bodies: "
            f"{', '.join(bodies) or 'none'}); use one that turns with the Earth and the Moon, or "
            "one with inertial axes about the Earth, the Moon or the Sun"
        )
    return Frame(
        centre=centres[0],
        length_km=dynamics.length_km,
        time_s=dynamics.time_s,
        centre_position=tuple(fixed[centres[0]].tolist()),
        follows_moon=dynamics.frame_rate != 0,
    )


def _fixed_position(position: Vector) -> np.ndarray | None:
    vector = sympy.Matrix(position)
    vector = vector.xreplace({symbol: symbol.value for symbol in vector.atoms(Parameter)})
    return None if vector.free_symbols else np.array(vector, dtype=float).ravel()
