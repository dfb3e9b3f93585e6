"""Recognising, from its bodies and the turning of its axes, how a model lies in space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.symbols import Parameter
from pddp_toolkit.astro import Frame


def infer_frame(
    positions: Mapping[str, Any], frame_rate: float, length_km: float, time_s: float
) -> Frame:
    """Earth–Moon axes if they turn with both bodies; J2000 if they are still about a known one."""
    places = {name: _fixed_position(position) for name, position in positions.items()}
    fixed = {name: place for name, place in places.items() if place is not None}
    if frame_rate == 0:
        centres = [name for name in ("earth", "moon", "sun") if name in fixed]
    elif {"earth", "moon"} <= set(fixed):
        centres = ["earth"] if np.allclose(fixed["moon"] - fixed["earth"], [1, 0, 0]) else []
    else:
        centres = []
    if not centres:
        raise InputError(
            f"this model's place in the solar system is unknown (its bodies: "
            f"{', '.join(positions) or 'none'}); use one that turns with the Earth and the Moon, "
            "or one with inertial axes about the Earth, the Moon or the Sun"
        )
    return Frame(
        centre=centres[0],
        length_km=length_km,
        time_s=time_s,
        centre_position=tuple(fixed[centres[0]].tolist()),
        follows_moon=frame_rate != 0,
    )


def _fixed_position(position: Any) -> np.ndarray | None:
    vector = sympy.Matrix(position)
    vector = vector.xreplace({symbol: symbol.value for symbol in vector.atoms(Parameter)})
    return None if vector.free_symbols else np.array(vector, dtype=float).ravel()
