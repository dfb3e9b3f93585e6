"""An end anywhere on a periodic orbit, or on its ballistic counterpart in the real sky."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import pddp_toolkit
from pddp_toolkit import (
    BallisticOrbits,
    Coast,
    Dynamics,
    End,
    InputError,
    PeriodicOrbit,
    Transfer,
    Variable,
    periodic_orbit,
    setting,
)
from pddp_toolkit.astro import PAIRS
from pddp_toolkit.plugin_tools import choose

MEASURES = ("jacobi", "amplitude_km", "periapsis_km")
# Orbits are cached, because continuing a family takes longer than a warm solve, and a sweep builds
# a transfer for every point.
_KNOWN: dict[bytes, tuple[PeriodicOrbit, Coast]] = {}
MOST_KNOWN = 64
USUAL_SYSTEM = "earth-moon"
# This many points draw the perilune of an NRHO smoothly.
OUTLINE_POINTS = 2000


@dataclass
class PeriodicOrbitEnd(End):
    """A periodic orbit by a state on it, its family or its name; in the real sky, one near it."""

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
    system: Any = setting(
        f'in the real sky, its pair of bodies or its cr3bp table; by default "{USUAL_SYSTEM}"',
        default=None,
    )
    tracks: Any = setting("in the real sky, the corrected orbits; a result writes it", default=None)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        if sum(given is not None for given in (self.state, self.name, self.family)) != 1:
            raise InputError("a periodic_orbit needs exactly one of state, name and family")
        measures = {key: getattr(self, key) for key in MEASURES if getattr(self, key) is not None}
        if self.state is not None and measures:
            raise InputError(f"the state picks the orbit; remove {', '.join(measures)}")
        choice = [self.state, self.period_days, self.name or self.family, measures]
        model = self._periodic_model()
        key = _cache_key(model, choice)
        if not (found := _KNOWN.get(key)):
            found = self._compute(model, measures)
            if key and len(_KNOWN) < MOST_KNOWN:
                _KNOWN[key] = found
        orbit, self._coast = found
        self._period_days, self.ephemerides = orbit.period_days, self.dynamics.ephemerides
        if self.ephemerides:
            self._real = BallisticOrbits(transfer, orbit, self.dates_days, self.tracks)

    def _periodic_model(self) -> Any:
        """The model in which the orbit is periodic."""
        if isinstance(self.system, Mapping | Dynamics):
            table = self.system
        else:
            pair = choose(self.system or USUAL_SYSTEM, list(PAIRS), "system")
            table = {"model": "cr3bp", "system": pair}
        if self.dynamics.ephemerides:
            return table
        if self.system is not None:
            named = PAIRS.get(table.get("system", "")) if isinstance(table, Mapping) else None
            if not named or self.dynamics.frame().turns_with != named[:2]:
                raise InputError("system differs from that of [dynamics]; remove it")
        return self.dynamics

    def _compute(self, model: Any, measures: dict[str, float]) -> tuple[PeriodicOrbit, Coast]:
        if self.state is None:
            name = self.name or self.family or ""
            orbit = pddp_toolkit.named_orbit(model, name, period_days=self.period_days, **measures)
        else:
            orbit = periodic_orbit(model, self.state, self.period_days)
        return orbit, Coast.along(orbit)

    def stored_settings(self) -> dict[str, Any]:
        return {"tracks": None}

    def computed_settings(self) -> dict[str, Any]:
        return {"tracks": self._real.record()} if self.ephemerides else {}

    def settings_after(self, days: float) -> dict[str, Any]:
        return {"tracks": None}

    def in_real_sky(self, model: Dynamics, old_model: Any) -> dict[str, Any] | None:
        if not model.ephemerides:
            return None
        if self.ephemerides:
            return {"tracks": None}
        if not self.dynamics.frame().turns_with:
            return None
        for name, pair in PAIRS.items():
            constants = {key: getattr(pair, key) for key in ("mu", "length_km", "time_s")}
            if all(getattr(self.dynamics, key, None) == it for key, it in constants.items()):
                return {"system": None if name == USUAL_SYSTEM else name}
        return {"system": old_model}

    def in_simpler_model(self) -> tuple[Any, Any] | None:
        if not self.ephemerides:
            return None
        keys = ("state", "period_days", "phase", "name", "family", *MEASURES)
        return self._periodic_model(), type(self)(**{key: getattr(self, key) for key in keys})

    def outline(self, t_days: float) -> np.ndarray | None:
        phases = np.linspace(0, 1, OUTLINE_POINTS)
        return self._real.states(phases, t_days)[:, :3] if self.ephemerides else None

    def variables(self) -> list[Variable]:
        return [Variable("phase", 0.0, 1.0, periodic=True)] if self.phase is None else []

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        phases = free["phase"] if self.phase is None else np.full(len(t_days), self.phase)
        if self.ephemerides:
            return self._real.states(phases, t_days)
        return self._coast.states(phases % 1 * self._period_days)


def _cache_key(model: Any, choice: list[Any]) -> bytes:
    """The key is empty for a model from a script, whose class may be edited between uses."""
    try:
        return b"" if type(model).__module__ == "__main__" else pickle.dumps([model, repr(choice)])
    except (pickle.PicklingError, AttributeError, TypeError):
        return b""
