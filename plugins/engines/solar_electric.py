"""Electric thrusters that share the power of a solar array."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from sympy import exp, sqrt

from pddp_toolkit import (
    Engine,
    InputError,
    Parameter,
    Switch,
    Transfer,
    read_throttle_table,
    setting,
)
from pddp_toolkit.astro import DAY_S, ephemeris_time, normalise_epoch
from pddp_toolkit.plugin_tools import plausibility_check

from ..sampling import first_departure_et
from .constant import refuse_constant_keys
from .thruster_curves import Curve, InterpolatedCurve, PolynomialCurve, SteppedCurve, best_levels

#: Smoothing starts over about this fraction of a power limit. Any wider, and the polynomials would
#: be read far beyond their range.
LIMIT_SCALE = 0.25
# Every real thruster is well within these, and a figure that is off by a thousand is not.
LEAST_EFFICIENCY, FASTEST_EXHAUST_M_S = 2e-3, 1e6
#: The limit on the levels that are in use, since each adds terms to the equations.
MOST_LEVELS = 64
#: An array's curve is 1 at 1 AU, to within this factor.
CURVE_LEEWAY = 1.5
YEAR_S = 365.25 * DAY_S


@dataclass
class SolarElectric(Engine):
    """Thrusters on a solar array. The fewest that can take its power share it equally.

    If one more thruster would get less than its least power, the others run at their greatest.
    """

    power_kw: float = setting("of the arrays at 1 AU, when they are new", above=0)
    power_range_kw: tuple[float, float] | None = setting(
        "[least, greatest] of one thruster; a throttle table has its own", default=None, at_least=0
    )
    thrust_mn: Sequence[float] | None = setting(
        "of one thruster, in ascending powers of kW", default=None
    )
    flow_mg_s: Sequence[float] | None = setting(
        "of one thruster, in ascending powers of kW", default=None
    )
    thrusters: int = setting("how many there are", default=1, at_least=1, at_most=16)
    _: KW_ONLY
    throttle_table: Path | None = setting(
        "a file in EMTG's format, in place of the polynomials", default=None
    )
    throttle_levels: Sequence[tuple[float, float, float]] | None = setting(
        "or its rows, each [kW, mN, mg/s]", default=None
    )
    throttle_mode: str = setting(
        "which levels are used", default="high_thrust", choices=("high_thrust", "high_isp")
    )
    interpolate: bool = setting("whether a thruster can run between the levels", default=False)
    bus_power_kw: float = setting("what the rest of the spacecraft takes", default=0.0, at_least=0)
    array_curve: tuple[float, float, float, float, float] | None = setting(
        "[g0, …, g4] of the factor (g0 + g1/r + g2/r²) / (1 + g3 r + g4 r²) on 1/r², with r in AU",
        default=None,
    )
    ageing_per_year: float = setting(
        "the fraction of their power that the arrays lose in a year",
        default=0.0,
        at_least=0,
        at_most=0.5,
    )
    ageing_from: Any = setting("the date when they are new; by default the departure", default=None)

    needs_sun = True

    def settings_from_files(self) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        try:
            if self.throttle_table is not None:
                key = "throttle_table"
                levels = read_throttle_table(self.throttle_table).tolist()
                changes = {key: None, "throttle_levels": tuple(map(tuple, levels))}
            if self.ageing_from is not None:
                key = "ageing_from"
                changes[key] = normalise_epoch(self.ageing_from)
        except InputError as error:
            raise InputError(f"engine.{key}: {error}") from None
        return changes

    def prepare(self, transfer: Transfer) -> None:
        refuse_constant_keys(transfer.spacecraft, "solar_electric")
        least, greatest = self.power_range_kw or (0.0, math.inf)
        if not least < greatest:
            raise InputError(
                f"engine.power_range_kw is the empty range [{least:g}, {greatest:g}]; write it as "
                "[least, greatest]"
            )
        self._range_kw = least, greatest
        self._thrust, self._flow, self._drawn = (
            self._from_polynomials() if self.throttle_levels is None else self._from_levels()
        )
        self._check_array()
        self._first_age_s = self._age_at_first_epoch_s(transfer)
        super().prepare(transfer)

    def _from_polynomials(self) -> list[Curve]:
        for key in ("power_range_kw", "thrust_mn", "flow_mg_s"):
            if getattr(self, key) is None:
                raise InputError(f"engine.{key} is missing; add it, or give a throttle_table")
        if self.interpolate or self.throttle_mode != "high_thrust":
            raise InputError("engine: throttle_mode and interpolate need a throttle_table")
        least, greatest = self._range_kw
        powers_kw, at_full = np.linspace(max(least, 1e-6 * greatest), greatest, 200), []
        for key in ("thrust_mn", "flow_mg_s"):
            if not 1 <= len(getattr(self, key)) <= 12:
                raise InputError(f"engine.{key} must have from 1 to 12 coefficients")
            values = Polynomial(getattr(self, key))(powers_kw)
            if values.min() <= 0:
                raise InputError(
                    f"engine.{key} is {values.min():.3g} at {powers_kw[values.argmin()]:.3g} kW, "
                    "within power_range_kw; list its coefficients from the constant term up"
                )
            at_full.append(values[-1])
        with plausibility_check():
            _check_units(greatest, *at_full)
        thrust = PolynomialCurve("thrust", self.thrust_mn or ())
        return [thrust, PolynomialCurve("flow", self.flow_mg_s or ()), _all_of]

    def _from_levels(self) -> list[Curve]:
        if self.thrust_mn is not None or self.flow_mg_s is not None:
            raise InputError("engine: give either a throttle_table or thrust_mn and flow_mg_s")
        levels, (least, greatest) = np.reshape(self.throttle_levels or (), (-1, 3)), self._range_kw
        if not len(levels) or levels.min() <= 0:
            raise InputError("engine.throttle_levels must list positive [kW, mN, mg/s]")
        for level in levels:
            _check_units(*level)
        span = f"from {levels[:, 0].min():g} to {levels[:, 0].max():g} kW"
        if not self.interpolate:
            levels = levels[(least <= levels[:, 0]) & (levels[:, 0] <= greatest)]
        powers_kw, thrusts_mn, flows_mg_s = best_levels(levels, self.throttle_mode).T
        if not len(powers_kw) or least > powers_kw[-1] or greatest < powers_kw[0]:
            raise InputError(
                f"engine.power_range_kw leaves no {self.throttle_mode} level of a table that runs "
                f"{span}; widen it, or leave it out"
            )
        if len(powers_kw) > MOST_LEVELS:
            raise InputError(
                f"engine: the table has {len(powers_kw)} useful levels; keep to {MOST_LEVELS}"
            )
        self._range_kw = max(least, float(powers_kw[0])), min(greatest, float(powers_kw[-1]))
        curve = InterpolatedCurve if self.interpolate else SteppedCurve
        drawn: Curve = _all_of if self.interpolate else SteppedCurve("drawn", powers_kw, powers_kw)
        return [curve("thrust", powers_kw, thrusts_mn), curve("flow", powers_kw, flows_mg_s), drawn]

    def _check_array(self) -> None:
        g0, g1, g2, g3, g4 = self.array_curve or (1, 0, 0, 0, 0)
        above, below = g0 + g1 + g2, 1 + g3 + g4
        if not 0 < below / CURVE_LEEWAY < above < below * CURVE_LEEWAY:
            raise InputError(
                f"engine.array_curve is {above:.4g} / {below:.4g} at 1 AU, and should be near 1; "
                "it is [g0, …, g4] of (g0 + g1/r + g2/r²) / (1 + g3 r + g4 r²), with r in AU"
            )

    def settings_after_flying(self, days: float, mass_kg: float) -> dict[str, Any]:
        if self.ageing_from is not None or not self.ageing_per_year:
            return {}
        return {"power_kw": self.power_kw * (1 - self.ageing_per_year) ** (days * DAY_S / YEAR_S)}

    def _age_at_first_epoch_s(self, transfer: Transfer) -> float:
        if self.ageing_from is not None:
            first_et = first_departure_et(transfer, "engine.ageing_from")
            return first_et - ephemeris_time(self.ageing_from)
        if self.ageing_per_year and transfer.window_days:
            raise InputError(
                "engine.ageing_per_year counts from a fixed date, and the departure is free; add "
                f'ageing_from = "{transfer.epoch}" to [engine], or the launch date that you expect'
            )
        return 0.0

    def thrust(self, x: Any, t: Any) -> Any:
        return 1e-3 * self._total(self._thrust, x, t)

    def flow(self, x: Any, t: Any) -> Any:
        return 1e-6 * self._total(self._flow, x, t)

    def power(self, x: Any, t: Any) -> Any:
        return self._total(self._drawn, x, t)

    def _total(self, curve: Curve, x: Any, t: Any) -> Any:
        return sum(running * curve(each_kw) for running, each_kw in self._regimes(x, t))

    def _spare_kw(self, x: Any, t: Any) -> Any:
        """The arrays' power, less that of the bus."""
        intensity = self.sunlight(x, t)[0]
        power_kw = Parameter("array_kw", self.power_kw) * intensity
        if self.array_curve:
            g = [Parameter(f"array_{i}", value) for i, value in enumerate(self.array_curve)]
            nearness = sqrt(intensity)
            power_kw *= g[0] + g[1] * nearness + g[2] * intensity
            power_kw /= 1 + g[3] / nearness + g[4] / intensity
        if self.ageing_per_year:
            rate_per_s = math.log1p(-self.ageing_per_year) / YEAR_S
            rate = Parameter("ageing_rate", rate_per_s * self.dynamics.time_s)
            power_kw *= exp(rate * t + Parameter("first_ageing", rate_per_s * self._first_age_s))
        return power_kw - Parameter("bus_kw", self.bus_power_kw) if self.bus_power_kw else power_kw

    def _regimes(self, x: Any, t: Any) -> Iterator[tuple[Any, Any]]:
        """Yield each power regime's count of thrusters (0 outside it), and the power of each."""
        (least, greatest), power_kw = self._range_kw, self._spare_kw(x, t)
        if self.bus_power_kw or self.array_curve:
            # The spare power may be negative, so the thrusters need a limit at which they stop.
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
            if least < greatest:
                yield count * above(first_kw) * (1 - above(count * greatest)), power_kw / count
        yield self.thrusters * above(self.thrusters * greatest), full_kw


def _all_of(power_kw: Any) -> Any:
    return power_kw


def _check_units(power_kw: float, thrust_mn: float, flow_mg_s: float) -> None:
    """Check that a thruster's efficiency and exhaust speed at one power are plausible."""
    exhaust_m_s = 1e3 * thrust_mn / flow_mg_s
    efficiency = 1e-6 * thrust_mn * exhaust_m_s / 2 / power_kw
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
