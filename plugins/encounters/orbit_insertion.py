"""A stay in orbit about a planet, between two impulsive burns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pddp_toolkit import Transfer, Variable

from ..ends.excess_speed import paid_excess_variables
from ..impulses import ParkingOrbit, mass_ratio
from .rendezvous import IN, OUT, Rendezvous
from .targets import greatest_excess_km_s


@dataclass(kw_only=True)
class OrbitInsertion(ParkingOrbit, Rendezvous):
    """Brake into an orbit about the target, stay and drop some mass, and escape from it."""

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        bound_km_s = greatest_excess_km_s(self.target)
        self._greatest_km_s = self.prepare_orbit(self.target.met_body_name, bound_km_s)

    def variables(self) -> list[Variable]:
        own = paid_excess_variables(self._greatest_km_s)
        return [replace(v, name=side + v.name) for side in (IN, OUT) for v in own]

    def arrival_mass_ratios(self, free: Mapping[str, np.ndarray]) -> np.ndarray:
        return mass_ratio(self.delta_v_km_s(free[IN + "v_inf_km_s"]), self.isp_s)

    def departure_mass_ratios(self, free: Mapping[str, np.ndarray]) -> np.ndarray:
        return mass_ratio(self.delta_v_km_s(free[OUT + "v_inf_km_s"]), self.isp_s)

    def figures(self, free: Mapping[str, float]) -> dict[str, float]:
        burns = {
            f"{side}delta_v_m_s": 1e3 * self.delta_v_km_s(free[side + "v_inf_km_s"])
            for side in (IN, OUT)
        }
        return super().figures(free) | burns
