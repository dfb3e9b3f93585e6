"""The mass as a seventh component of the boundary.

The departure, each encounter and the arrival are *places*, at each of which

    m⁺ = k(θ) m⁻ + e(θ)

The mass a(θ) is supplied there, so an impulsive burn spends m⁻ + a − m⁺. At the departure a is the
initial mass and m⁻ is zero, and at an encounter a is minus the drop.

Masses are fractions of `spacecraft.mass_kg`. For the least thrust they are also divided by the
factor on the thrust, since a weaker engine flies the same path as a heavier spacecraft does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pddp_toolkit._problem.mass.launched_end import LaunchedEnd
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.end import End, Variable

#: The columns of a place: k, e, a, and the part of k that applies before a stay.
RATIO, OFFSET, SUPPLY, STAY_RATIO = range(4)
#: The places of a flight of unit mass, with no encounter and no impulsive burn.
PLAIN_PLACES = np.array([[1.0, 1.0, 1.0, 1.0], [1.0, 0.0, 0.0, 1.0]])
MASS_OBJECTIVES = ("initial_mass", "thrust")
#: A free mass or thrust stays within this factor of the given one.
MASS_RANGE = 1e3


class MassBudget:
    """The masses at each place, as functions of the design variables."""

    def __init__(
        self, ends: Sequence[End], encounters: Sequence[Encounter], objective: str, unit_kg: float
    ) -> None:
        self._ends, self._encounters, self._unit_kg = ends, encounters, unit_kg
        self.is_objective, self.scales_thrust = objective in MASS_OBJECTIVES, objective == "thrust"
        first = next(iter(ends), None)
        has_curve = isinstance(first, LaunchedEnd) and first.launch.payload_kg is not None
        #: Whether a payload curve limits a free initial mass.
        self.has_payload = has_curve and frees_launch_mass(objective)
        #: Whether a plugin has an impulsive burn.
        self.has_burns = any(type(end).mass_ratios is not End.mass_ratios for end in ends) or any(
            getattr(type(each), name) is not getattr(Encounter, name)
            for each in encounters
            for name in ("arrival_mass_ratios", "departure_mass_ratios")
        )
        #: The variable that sets the initial mass, if that is free.
        self.variables: list[Variable] = []
        if self.has_payload:
            self.variables = [Variable("launch_mass_share", 1 / MASS_RANGE, 1.0, start=1.0)]
        elif self.is_objective:
            name, first_value = (
                ("thrust_factor", 1.0) if self.scales_thrust else ("initial_mass_kg", unit_kg)
            )
            bounds = first_value / MASS_RANGE, first_value * MASS_RANGE
            self.variables = [Variable(name, *bounds, start=first_value)]
        #: Whether any mass depends on θ, or differs from that of a plain flight with drops.
        self.moves = self.has_burns or bool(self.variables)
        self.fixed_places = np.tile(PLAIN_PLACES[1], (len(encounters) + 2, 1))
        self.fixed_places[0] = PLAIN_PLACES[0]
        self.fixed_places[1:-1, OFFSET] = [-each.drop_kg / unit_kg for each in encounters]
        self.fixed_places[:, SUPPLY] = self.fixed_places[:, OFFSET]

    def places(self, frees: Sequence[Mapping[str, Any]], values: np.ndarray) -> np.ndarray:
        """Evaluate the places, from each owner's variables and the values of the mass's own."""
        places = np.tile(self.fixed_places, (len(values), 1, 1))
        if self.scales_thrust:
            places[..., SUPPLY] /= values[:, None]
        elif self.has_payload and isinstance(departure := self._ends[0], LaunchedEnd):
            places[:, 0, SUPPLY] = values * departure.mass_limits(frees[0])
        elif self.is_objective:
            places[:, 0, SUPPLY] = values / self._unit_kg
        if self.has_burns:
            places[:, 0, RATIO] = self._ends[0].mass_ratios(frees[0])
            places[:, -1, STAY_RATIO] = self._ends[1].mass_ratios(frees[1])
            for j, (each, free) in enumerate(zip(self._encounters, frees[2:], strict=True), 1):
                places[:, j, STAY_RATIO] = each.arrival_mass_ratios(free)
                places[:, j, RATIO] = each.departure_mass_ratios(free)
        places[..., OFFSET] = places[..., RATIO] * places[..., SUPPLY]
        places[..., RATIO] *= places[..., STAY_RATIO]
        return places


def frees_launch_mass(objective: str) -> bool:
    """The least time and the least thrust are those of the given mass, which then bounds C3."""
    return objective in ("fuel", "initial_mass")


def coasting_masses(places: np.ndarray) -> np.ndarray:
    """Return the mass after each place, if the engine spends nothing."""
    masses = places[..., OFFSET].copy()
    for j in range(1, masses.shape[-1]):
        masses[..., j] += places[..., j, RATIO] * masses[..., j - 1]
    return masses


def impulsive_propellants(places: np.ndarray, masses_before: np.ndarray) -> np.ndarray:
    """Return what each place burns, from the mass with which each leg ends."""
    before = np.append(0.0, masses_before)
    reached = places[: len(before)]
    return np.asarray((1 - reached[:, RATIO]) * before + reached[:, SUPPLY] - reached[:, OFFSET])
