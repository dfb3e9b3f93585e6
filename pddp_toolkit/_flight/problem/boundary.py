"""Where and when a flight starts, ends and meets its encounters, at one design θ."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, MASS, ROW_WIDTH
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.problem.junctions import NO_JUNCTIONS, Junctions
from pddp_toolkit._flight.problem.model import Model
from pddp_toolkit._problem.mass.budget import OFFSET, PLAIN_PLACES, SUPPLY, coasting_masses
from pddp_toolkit._problem.scenario.design_space import NOTHING_FREE, Boundaries, DesignSpace
from pddp_toolkit._problem.scenario.transfer import Transfer


class Boundary(NamedTuple):
    """The boundary conditions. Times without a unit in their name are non-dimensional."""

    space: DesignSpace
    design: np.ndarray
    start_days: float
    duration_days: float
    start_time: float
    duration: float
    #: Points in the model's coordinates, with no costates. The departure has its own mass.
    departure: np.ndarray
    arrival: np.ndarray
    #: The arrival in the scenario's units.
    arrival_state: np.ndarray
    junctions: Junctions
    #: Whether the ends differ from the nominal ones, for which the routines were built.
    has_moved: bool = False
    #: For a window, the `clocks` of the whole flight, as fractions of the window.
    outer_clocks: np.ndarray | None = None
    #: The masses at the departure, each encounter and the arrival; see `MassBudget`.
    places: np.ndarray = PLAIN_PLACES

    @classmethod
    def nominal(cls, transfer: Transfer, model: Model) -> "Boundary":
        space, duration_days = transfer._design_space, transfer.duration_days
        boundary = cls(
            space,
            space.nominal,
            start_days=0.0,
            duration_days=duration_days,
            start_time=0.0,
            duration=duration_days / model.time_days,
            departure=model.point_at(transfer.departure),
            arrival=model.point_at(transfer.arrival, duration_days),
            arrival_state=np.array(transfer.arrival),
            junctions=NO_JUNCTIONS,
        )
        _check_budget(transfer, model)
        if not transfer.encounters:
            return boundary._with_masses()
        junctions = NO_JUNCTIONS._replace(
            drops=_checked_drops(transfer, model), angles=tuple(model.dynamics.angles())
        )
        ends = space.boundaries(space.nominal[None])
        return boundary._replace(junctions=_placed(junctions, ends, model))._with_masses()

    @property
    def has_finite_ends(self) -> bool:
        """False if an end lies beyond its table, or if the encounters are out of order."""
        is_known = bool(np.isfinite(self.departure + self.arrival).all())
        has_mass = not self.space.budget.moves or bool((coasting_masses(self.places) > 0).all())
        return self.duration > 0 and is_known and has_mass and self.junctions.are_flyable

    @property
    def initial_mass(self) -> float:
        """The mass before any impulsive burn at the departure."""
        return float(self.places[0, SUPPLY])

    @property
    def thrust_factor(self) -> float:
        """The factor on the engine and on the unit of mass, where the least thrust is sought."""
        return float(self.design[self.space.mass_index]) if self.space.budget.scales_thrust else 1.0

    @property
    def has_junctions(self) -> bool:
        return bool(self.space.encounters)

    @property
    def clocks(self) -> np.ndarray:
        """The fractions at which the transfer's legs start and end, which place forced coasts."""
        return self.junctions.phases.ravel() if self.outer_clocks is None else self.outer_clocks

    def at(self, design: np.ndarray, model: Model) -> "Boundary":
        ends = self.space.boundaries(design[None])
        start_days, duration_days = float(ends.start[0]), float(ends.duration[0])
        t_days = start_days, start_days + duration_days
        departure, arrival = _points(model.coordinates(ends.states[0, [0, -1]], t_days))
        return Boundary(
            self.space,
            design,
            start_days,
            duration_days,
            start_days / model.time_days,
            duration_days / model.time_days,
            departure,
            arrival,
            ends.arrival[0],
            _placed(self.junctions, ends, model) if self.has_junctions else self.junctions,
            has_moved=True,
        )._with_masses()

    def _with_masses(self) -> "Boundary":
        budget = self.space.budget
        if not budget.moves:
            return self._replace(places=budget.fixed_places) if self.has_junctions else self
        places, departure = self.space.places(self.design[None])[0], self.departure.copy()
        departure[MASS], inner = places[0, OFFSET], places[1:-1]
        junctions = self.junctions._replace(
            drops=-inner[:, SUPPLY], burns=inner if budget.has_burns else None
        )
        return self._replace(places=places, departure=departure, junctions=junctions)

    def window(self, start: float, end: float, points: np.ndarray, model: Model) -> "Boundary":
        """The conditions of a fixed transfer between two points, over this span of fractions."""
        start_time = self.start_time + start * self.duration
        duration = (end - start) * self.duration
        departure, arrival = _points(points[:, :COORDINATES])
        return Boundary(
            NOTHING_FREE,
            NOTHING_FREE.nominal,
            start_time * model.time_days,
            duration * model.time_days,
            start_time,
            duration,
            departure,
            arrival,
            self.arrival_state,
            NO_JUNCTIONS,
            has_moved=True,
            outer_clocks=(self.clocks - start) / (end - start) if model.tied_coasts else None,
        )

    def stay_states(self, junction: int, fractions: np.ndarray) -> np.ndarray:
        """The states during the stay at an encounter, in the scenario's units."""
        t_days = self.start_days + fractions * self.duration_days
        return self.space.stay_states(junction, self.design, t_days)


def _points(coordinates: np.ndarray) -> np.ndarray:
    points = np.zeros((2, ROW_WIDTH))
    points[:, :COORDINATES], points[:, MASS] = coordinates, 1.0
    return points


def _placed(junctions: Junctions, ends: Boundaries, model: Model) -> Junctions:
    fractions = (ends.encounter_times[0] - ends.start[0]) / ends.duration[0]
    inner = model.coordinates(ends.states[0, 1:-1])
    return junctions._replace(
        arrivals=fractions[::2], departures=fractions[1::2], before=inner[::2], after=inner[1::2]
    )


def _check_budget(transfer: Transfer, model: Model) -> None:
    budget = transfer._design_space.budget
    if budget.moves and not model.rating.uses_propellant:
        cause = "a payload curve" if budget.has_payload else f'objective = "{transfer.objective}"'
        raise InputError(
            f"{cause if budget.variables else 'an impulsive burn'} needs an engine that spends "
            "propellant, and this one's acceleration does not depend on the mass"
        )
    if budget.scales_thrust and model.reads_mass:
        raise InputError(
            'objective = "thrust" cannot be used where a force, a constraint or the engine depends '
            'on the mass, as drag and radiation pressure do; use "initial_mass", or sweep the '
            "thrust"
        )


def _checked_drops(transfer: Transfer, model: Model) -> np.ndarray:
    """The mass that each encounter leaves behind, as a fraction of the initial mass."""
    drops = np.array([each.drop_kg for each in transfer.encounters]) / transfer.spacecraft.mass_kg
    if drops.any() and not model.rating.uses_propellant:
        raise InputError(
            "drop_kg would change nothing, since this engine's acceleration does not depend on the "
            "mass; leave it out"
        )
    if (transfer.solver.stages or math.inf) < 2 * (len(drops) + 1):
        raise InputError(
            f"solver.stages is {transfer.solver.stages}, and each of the {len(drops) + 1} phases "
            "needs two; raise it, or leave it out"
        )
    return drops
