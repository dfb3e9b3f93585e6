"""An end anywhere on a periodic orbit."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import pddp_toolkit
from pddp_toolkit import (
    Coast,
    Dynamics,
    End,
    InputError,
    Transfer,
    Variable,
    periodic_orbit,
    setting,
)

MEASURES = ("jacobi", "amplitude_km", "periapsis_km")
# Orbits are cached, because continuing a family takes longer than a warm solve, and a sweep builds
# a transfer for every point.
_KNOWN: dict[bytes, tuple[float, Coast]] = {}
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
        key = _cache_key(self.dynamics, choice)
        if not (found := _KNOWN.get(key)):
            found = self._compute(measures)
            if key and len(_KNOWN) < MOST_KNOWN:
                _KNOWN[key] = found
        self._period_days, self._coast = found

    def _compute(self, measures: dict[str, float]) -> tuple[float, Coast]:
        if self.state is None:
            name = self.name or self.family or ""
            orbit = pddp_toolkit.named_orbit(
                self.dynamics, name, period_days=self.period_days, **measures
            )
        else:
            orbit = periodic_orbit(self.dynamics, self.state, self.period_days)
        return orbit.period_days, Coast.along(orbit)

    def variables(self) -> list[Variable]:
        return [Variable("phase", 0.0, 1.0, periodic=True)] if self.phase is None else []

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        phases = free["phase"] if self.phase is None else np.full(len(t_days), self.phase)
        return self._coast.states(phases % 1 * self._period_days)


def _cache_key(model: Dynamics, choice: list[Any]) -> bytes:
    """The key is empty for a model from a script, whose class may be edited between uses."""
    try:
        return b"" if type(model).__module__ == "__main__" else pickle.dumps([model, repr(choice)])
    except (pickle.PicklingError, AttributeError, TypeError):
        return b""
