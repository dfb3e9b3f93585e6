"""The pull of a body that the model leaves out, where SPICE puts it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit import Body, Dynamics, Force, InputError, Parameter, Table, Transfer, setting
from pddp_toolkit.astro import BODIES, planet_of
from pddp_toolkit.plugin_tools import TIME, plausibility_check

from ..point_masses import includes_moons, known_body, pull
from ..sampling import kernels_setting, table_times


@dataclass
class ThirdBody(Force):
    """A point mass from SPICE, whose gravity acts relative to that on the frame's origin."""

    body: str = setting("a far planet counts with its moons", choices=list(BODIES))
    gm_km3_s2: float | None = setting("by default, the body's own", default=None, above=0)
    kernels: Sequence[Path] = kernels_setting()

    is_gravity = True

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        model, known = self.dynamics, BODIES[self.body]
        if self.body in model.bodies(TIME):
            raise InputError(
                f"third_body: {self.body} attracts in this model already; leave it out"
            )
        frame = model.frame()
        with plausibility_check():
            self._check_not_in_a_system(transfer, frame.centre)
        self.ephemerides = model.sky(self.kernels)
        et_s, t = table_times(transfer, frame, self.ephemerides, 'kind = "third_body"')
        # Axes that turn with the Sun and a planet follow that planet, however it is accelerated.
        follows_planet = "sun" in (frame.turns_with or ())
        self._anchor = model.bodies(TIME)[frame.centre].position if follows_planet else [0, 0, 0]
        anchor = np.array(frame.centre_position) * follows_planet
        # `locate` counts in the true distance between the pair, but gravity needs a fixed unit.
        stretch = frame.unit_km(et_s, self.ephemerides)[:, None] / model.length_km
        positions = frame.locate(self.body, et_s, self.ephemerides)
        if frame.turns_with:
            positions = anchor + (positions - anchor) * stretch
        self._table = Table(f"third_body_{self.body}", t[0], t[-1], positions)
        gm_km3_s2 = (
            known.gm_km3_s2 if _is_alone(self.body, frame.centre) else known.system_gm_km3_s2
        )
        self._gm = (self.gm_km3_s2 or gm_km3_s2) * model.time_s**2 / model.length_km**3
        self._is_in_planet = known.parent == frame.centre and includes_moons(model, frame.centre)

    def _check_not_in_a_system(self, transfer: Transfer, centre: str) -> None:
        parent = BODIES[self.body].parent
        others = (force for force in transfer.forces if isinstance(force, ThirdBody))
        is_listed = any(other.body == parent and not other.gm_km3_s2 for other in others)
        if is_listed and parent != "sun" and not _is_alone(parent, centre):
            raise InputError(
                f"third_body: {parent} counts with its moons, so {self.body} would pull twice; "
                f"leave it out, or give {parent} the gm_km3_s2 of the planet alone"
            )

    def bodies(self, t: Any) -> dict[str, Body]:
        gm = Parameter(f"gm_{self.body}", self._gm)
        return {self.body: known_body(self.body, self._table(t), gm)}

    def acceleration(self, x: Any, t: Any) -> list[Any]:
        (body,) = self.bodies(t).values()
        tide = [a - b for a, b in zip(pull(body, x), pull(body, self._anchor), strict=True)]
        if not self._is_in_planet:
            return tide
        # The model has this moon's mass at the planet's centre, from where it is taken away.
        misplaced = pull(Body(self._anchor, body.gm), x)
        return [a - b for a, b in zip(tide, misplaced, strict=True)]

    def in_real_sky(self, model: Dynamics) -> Force | None:
        return None if self.body in model.bodies(TIME) else self


def _is_alone(body: str, centre: str) -> bool:
    """Whether a body's GM excludes its moons; that of a distant planet includes them."""
    return body in ("earth", planet_of(centre))
