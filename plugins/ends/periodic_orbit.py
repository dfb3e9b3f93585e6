"""Anywhere on a periodic orbit."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddp_toolkit import End, InputError, PeriodicOrbit, Transfer, Variable, setting
from pddp_toolkit._flight.orbits.periodic import periodic_orbit
from pddp_toolkit._flight.orbits.track import Track
from pddp_toolkit._problem.plugin_api.plugin_tables import python_objects_in
from pddp_toolkit._problem.scenario.transfer import DYNAMICS

MEASURES = ("jacobi", "amplitude_km", "periapsis_km")
# Following a family takes longer than a warm solve, and a sweep builds a transfer for every point.
_KNOWN: dict[str, tuple[PeriodicOrbit, Track]] = {}
MOST_KNOWN = 64


@dataclass
class PeriodicOrbitEnd(End):
    """A periodic orbit of the model, by a state on it, by its family, or by its name."""

    state: Any = setting("a state near the orbit, which becomes its phase 0", default=None)
    period_days: float | None = setting(
        "with a state, a guess; with a family, its measure", default=None, above=0, at_most=100_000
    )
    phase: float | None = setting("in periods from phase 0; free if absent", default=None)
    name: str | None = setting('in place of a state, such as "9:2 NRHO"', default=None)
    family: str | None = setting('or such as "L2 halo south", with one measure', default=None)
    jacobi: float | None = setting("measure: the Jacobi constant", default=None)
    amplitude_km: float | None = setting("measure: the orbit's size", default=None, above=0)
    periapsis_km: float | None = setting(
        "measure: the least distance from the smaller body", default=None, above=0
    )

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        if sum(given is not None for given in (self.state, self.name, self.family)) != 1:
            raise InputError("a periodic_orbit needs exactly one of state, name and family")
        measures = {key: getattr(self, key) for key in MEASURES if getattr(self, key) is not None}
        if self.state is not None and measures:
            raise InputError(f"the state picks the orbit; remove {', '.join(measures)}")
        choice = [self.state, self.period_days, self.name or self.family, measures]
        model = DYNAMICS.describe(self.dynamics)
        key = json.dumps([model, choice])
        if not (found := _KNOWN.get(key)):
            found = self._compute(measures)
            if len(_KNOWN) < MOST_KNOWN and not python_objects_in(model):
                _KNOWN[key] = found
        self._period_days, self._track = found[0].period_days, found[1]

    def _compute(self, measures: dict[str, float]) -> tuple[PeriodicOrbit, Track]:
        if self.state is None:
            from pddp_toolkit import named_orbit

            name = self.name or self.family or ""
            orbit = named_orbit(self.dynamics, name, period_days=self.period_days, **measures)
        else:
            orbit = periodic_orbit(self.dynamics, self.state, self.period_days)
        times = np.linspace(0, orbit.period_days, len(orbit._nodes) + 1)
        return orbit, Track(orbit._transfer, [(times, orbit._nodes)])

    def variables(self) -> list[Variable]:
        return [Variable("phase", 0.0, 1.0, periodic=True)] if self.phase is None else []

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        phases = free["phase"] if self.phase is None else np.full(len(t_days), self.phase)
        return self._track.states(phases % 1 * self._period_days)
