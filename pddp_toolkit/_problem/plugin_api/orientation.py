"""Recognising, from its bodies and the turning of its axes, how a model lies in space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.symbols import Parameter
from pddp_toolkit.astro import Frame
from pddp_toolkit.astro.solar_system import OCCULTING_BODIES, PAIRS


def infer_frame(
    positions: Mapping[str, Any], frame_rate: float, length_km: float, time_s: float
) -> Frame:
    """A known pair's axes if they turn with it; J2000 if they are still about a known body."""
    places = {name: _fixed_position(position) for name, position in positions.items()}
    fixed = {name: place for name, place in places.items() if place is not None}
    pair = _pair_along_x(fixed) if frame_rate else None
    # Of a pair, the planet.
    centres = [name for name in pair or () if name != "sun"]
    if not frame_rate:
        centres = [name for name in (*OCCULTING_BODIES, "sun") if name in fixed]
    if not centres:
        raise InputError(
            f"this model's place in the solar system is unknown (its bodies: "
            f"{', '.join(positions) or 'none'}); name its body or its system in [dynamics]"
        )
    return Frame(
        centre=centres[0],
        length_km=length_km,
        time_s=time_s,
        centre_position=tuple(fixed[centres[0]].tolist()),
        follows_moon=pair == ("earth", "moon"),
        turns_with=pair,
        axes_are_stated=bool(pair),
    )


def _pair_along_x(fixed: Mapping[str, np.ndarray]) -> tuple[str, str] | None:
    for larger, smaller, *_ in PAIRS.values():
        if {larger, smaller} <= set(fixed) and np.allclose(
            fixed[smaller] - fixed[larger], [1, 0, 0]
        ):
            return larger, smaller
    return None


def _fixed_position(position: Any) -> np.ndarray | None:
    vector = sympy.Matrix(position)
    vector = vector.xreplace({symbol: symbol.value for symbol in vector.atoms(Parameter)})
    return None if vector.free_symbols else np.array(vector, dtype=float).ravel()
