"""An orbit about a planet, which an impulsive burn enters or leaves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pddp_toolkit import Transfer, Variable

from ..impulses import ParkingOrbit, mass_ratio
from .body import BodyEnd
from .excess_speed import paid_excess_variables


@dataclass(kw_only=True)
class OrbitInsertionEnd(ParkingOrbit, BodyEnd):
    """An orbit about a body, which one burn enters on arrival, or leaves on departure."""

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        self._greatest_km_s = self.prepare_orbit(self.met_body_name, self.v_inf_km_s)

    def variables(self) -> list[Variable]:
        return paid_excess_variables(self._greatest_km_s)

    def mass_ratios(self, free: Mapping[str, np.ndarray]) -> np.ndarray:
        return mass_ratio(self.delta_v_km_s(free["v_inf_km_s"]), self.isp_s)
