"""The pull of a body that the model leaves out, where SPICE puts it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pddp_toolkit import Body, Dynamics, Force, InputError, Parameter, Table, Transfer, setting
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.solar_system import BODIES

from ..ephemeris import pull
from ..sampling import kernels_setting, own_or_inherited, table_times


@dataclass
class ThirdBody(Force):
    """A point mass from SPICE: its pull, less that on the model's origin."""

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
        self.ephemerides = Ephemerides(own_or_inherited(self.kernels, self.dynamics))
        et_s, t = table_times(transfer, frame, self.ephemerides, 'kind = "third_body"')
        positions = frame.locate(self.body, et_s, self.ephemerides)
        self._table = Table(f"third_body_{self.body}", t[0], t[-1], positions)
        # SPICE gives the Earth's centre, and another planet's barycentre.
        is_alone = self.body == "earth" or BODIES[frame.centre].parent == self.body
        gm_km3_s2 = self.gm_km3_s2 or (known.gm_km3_s2 if is_alone else known.system_gm_km3_s2)
        self._gm = gm_km3_s2 * model.time_s**2 / model.length_km**3

    def acceleration(self, x: Any, t: Any) -> list[Any]:
        body = Body(self._table(t), Parameter(f"gm_{self.body}", self._gm))
        return [a - b for a, b in zip(pull(body, x), pull(body, [0, 0, 0]), strict=True)]

    def in_real_sky(self, model: Dynamics) -> Force | None:
        return None if self.body in model.bodies(TIME) else self
