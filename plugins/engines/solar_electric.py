"""Electric thrusters that share the power of a solar array."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pddp_toolkit import Engine, InputError, Parameter, Switch, Transfer, setting
from pddp_toolkit.plugin_tools import plausibility_check

from .constant import refuse_constant_keys

#: Smoothing starts over about this fraction of a power limit. Any wider, and the polynomials would
#: be read far beyond their range.
LIMIT_SCALE = 0.25
# Every real thruster is well within these, and a figure that is off by a thousand is not.
LEAST_EFFICIENCY, FASTEST_EXHAUST_M_S = 2e-3, 1e6


@dataclass
class SolarElectric(Engine):
    """Thrusters on a solar array. The fewest that can take its power share it equally.

    If one more thruster would get less than its least power, the others run at their greatest.
    """

    power_kw: float = setting("of the arrays at 1 AU; it falls as 1/r²", above=0)
    power_range_kw: tuple[float, float] = setting("[least, greatest] of one thruster", at_least=0)
    thrust_mn: Sequence[float] = setting("of one thruster, in ascending powers of kW")
    flow_mg_s: Sequence[float] = setting("of one thruster, in ascending powers of kW")
    thrusters: int = setting("how many there are", default=1, at_least=1, at_most=16)
    _: KW_ONLY
    bus_power_kw: float = setting("what the rest of the spacecraft takes", default=0.0, at_least=0)

    needs_sun = True

    def prepare(self, transfer: Transfer) -> None:
        refuse_constant_keys(transfer.spacecraft, "solar_electric")
        least, greatest = self.power_range_kw
        if not least < greatest:
            raise InputError(
                f"engine.power_range_kw is the empty range [{least:g}, {greatest:g}]; write it as "
                "[least, greatest]"
            )
        powers_kw = np.linspace(max(least, 1e-6 * greatest), greatest, 200)
        for key in ("thrust_mn", "flow_mg_s"):
            if not 1 <= len(getattr(self, key)) <= 12:
                raise InputError(f"engine.{key} must have from 1 to 12 coefficients")
            values = Polynomial(getattr(self, key))(powers_kw)
            if values.min() <= 0:
                raise InputError(
                    f"engine.{key} is {values.min():.3g} at {powers_kw[values.argmin()]:.3g} kW, "
                    "within power_range_kw; list its coefficients from the constant term up"
                )
        with plausibility_check():
            self._check_units()
        super().prepare(transfer)

    def _check_units(self) -> None:
        """Check that a thruster's efficiency and exhaust speed at full power are plausible."""
        power_kw = self.power_range_kw[1]
        thrust_n = 1e-3 * Polynomial(self.thrust_mn)(power_kw)
        exhaust_m_s = thrust_n / (1e-6 * Polynomial(self.flow_mg_s)(power_kw))
        efficiency = thrust_n * exhaust_m_s / 2 / (1e3 * power_kw)
        if not LEAST_EFFICIENCY < efficiency <= 1:
            fault = f"has {efficiency:.3g} times the power that it draws"
        elif exhaust_m_s > FASTEST_EXHAUST_M_S:
            fault = f"leaves at {exhaust_m_s / 1e3:.3g} km/s"
        else:
            return
        raise InputError(
            f"engine: at {power_kw:g} kW, a thruster's jet {fault}; check that flow_mg_s is in "
            "mg/s and not kg/s, thrust_mn in mN and not N, and each power in kW and not W"
        )

    def thrust(self, x: Any, t: Any) -> Any:
        return 1e-3 * self._total("thrust", self.thrust_mn, x, t)

    def flow(self, x: Any, t: Any) -> Any:
        return 1e-6 * self._total("flow", self.flow_mg_s, x, t)

    def power(self, x: Any, t: Any) -> Any:
        return sum(running * each_kw for running, each_kw in self._regimes(x, t))

    def _total(self, name: str, coefficients: Sequence[float], x: Any, t: Any) -> Any:
        factors = [Parameter(f"{name}_{i}", c) for i, c in enumerate(coefficients)][::-1]
        return sum(
            running * reduce(lambda total, factor: total * each_kw + factor, factors)
            for running, each_kw in self._regimes(x, t)
        )

    def _regimes(self, x: Any, t: Any) -> Iterator[tuple[Any, Any]]:
        """Yield each power regime's count of thrusters (0 outside it), and the power of each."""
        least, greatest = self.power_range_kw
        power_kw = Parameter("array_kw", self.power_kw) * self.sunlight(x, t)[0]
        if self.bus_power_kw:
            power_kw -= Parameter("bus_kw", self.bus_power_kw)
            least = least or 1e-3 * greatest

        def above(limit_kw: float) -> Any:
            limit = Parameter("power_limit_kw", limit_kw)
            return Switch((power_kw / limit - 1) / LIMIT_SCALE) if limit_kw else 1

        full_kw = Parameter("full_kw", greatest)
        for count in range(1, self.thrusters + 1):
            fewer_kw = (count - 1) * greatest
            first_kw = max(fewer_kw, count * least)
            if 0 < fewer_kw < first_kw:
                yield (count - 1) * above(fewer_kw) * (1 - above(first_kw)), full_kw
            yield count * above(first_kw) * (1 - above(count * greatest)), power_kw / count
        yield self.thrusters * above(self.thrusters * greatest), full_kw
