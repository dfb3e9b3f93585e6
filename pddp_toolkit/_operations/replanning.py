"""`replan`: a new plan from the middle of a flight."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.orbits.coast import coast
from pddp_toolkit._operations.arguments import DAYS
from pddp_toolkit._operations.remaining import check_nominal, remaining_transfer, resumption_days
from pddp_toolkit._problem.inputs.settings import Setting
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit._public import public
from pddp_toolkit._solver.homotopy.later_departure import fraction_flown
from pddp_toolkit._solver.parallel.solve import solve
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit.astro.epochs import DAY_S

# Two statements of one model agree this well, in its units, over a coast of this many of its units
# of time. The first allows for an epoch that is rounded, and for tables that are sampled anew.
_SAME_COAST, _PROBE_TIME = 1e-7, 0.1


@public()
@dataclass(frozen=True, eq=False)
class Replan:
    """The result of `replan`: what remains of a flight, and its warm start.

    Attributes:
        transfer: The remaining transfer. Its days count from its own departure.
        nominal: The solution that was being flown.
        start_days: The day of the nominal flight on which `transfer` departs.
    """

    transfer: Transfer
    nominal: Solution
    start_days: float

    @cached_property
    def guess(self) -> Solution:
        """The warm start to pass to `solve`.

        It is the nominal, whose rest the solver finds by itself. If the new departure is too far
        from the nominal for that, it is the solution of the undisturbed rest.
        """
        if not self.start_days or fraction_flown(self.nominal, self.transfer) is not None:
            return self.nominal
        undisturbed = remaining_transfer(self.nominal, self.start_days).replace(restarts=1)
        return solve(undisturbed, guess=self.nominal, workers=1)

    def solve(self, **options: Any) -> Solution:
        """Solve the remaining transfer from its warm start.

        Args:
            **options: Any arguments of `pddp_toolkit.solve`, besides the transfer and the guess.

        Returns:
            The new plan. Check `converged`.
        """
        return solve(self.transfer, guess=self.guess, **options)


def replan(
    solution: Solution,
    t_days: float,
    *,
    state: Any = None,
    mass_kg: float | None = None,
    outage_days: float = 0.0,
    late_days: float | None = None,
) -> Replan:
    """Pose what remains of a flight on one of its days.

    Every date is kept. The launch and the encounters that are over are left out, and the tank
    loses what has been spent. The objective is time if it was time, and otherwise fuel.

    Args:
        solution: The nominal flight, which must have converged.
        t_days: The day, from its departure. Within a stay the new plan starts where that stay
            ends, unless `state` is given.
        state: Position and velocity on that day, in the scenario's units; by default the nominal's.
        mass_kg: The mass at the start of the new plan; by default the nominal's.
        outage_days: How long the engine is off, from that day on.
        late_days: How much later than the nominal the new plan may arrive. An arrival that is a
            point then coasts on from its date. By default the scenario's own limits hold.

    Returns:
        The remaining transfer and its warm start.

    Raises:
        InputError: If an argument is at fault, or a plugin cannot be moved to a later day.
    """
    check_nominal(solution)
    t_days, outage_days = DAYS.read(t_days, "t_days"), DAYS.read(outage_days, "outage_days")
    late_days = None if late_days is None else DAYS.read(late_days, "late_days")
    if t_days >= solution.duration_days:
        raise InputError(
            f"t_days is {t_days:g}, but the flight is over on day {solution.duration_days:.9g}"
        )
    if mass_kg is not None:
        mass_kg = Setting(float, None, above=0).read(mass_kg, "mass_kg")
    start_days = resumption_days(solution, t_days) if state is None else t_days
    transfer = remaining_transfer(
        solution,
        start_days,
        state=state,
        mass_kg=mass_kg,
        outage_days=max(0.0, t_days + outage_days - start_days) if outage_days else 0.0,
        late_days=late_days,
    )
    check_same_forces(solution, transfer, start_days)
    return Replan(transfer, solution, start_days)


def check_same_forces(nominal: Solution, rest: Transfer, start_days: float) -> None:
    """Refuse a model or a force that reads the clock, and has not followed it to the new day."""
    old = nominal.transfer
    if not start_days:
        return
    # A force may depend on the mass, so both coasts have the same one.
    if not all(force.is_gravity for force in old.forces):
        craft = old.spacecraft
        rest = rest.replace(mass_kg=craft.mass_kg, tank_kg=craft.tank_kg)
    days = min(_PROBE_TIME * rest.dynamics.time_s / DAY_S, nominal.duration_days - start_days)
    day = nominal._delay_days + start_days
    before = coast(old, rest.departure, day + days, start_days=day)
    gap = np.abs(coast(rest, rest.departure, days) - before) / state_unit(rest.dynamics)
    if gap.max() > _SAME_COAST:
        raise InputError(
            f"the model or a force changes when its clock restarts on day {start_days:g}; give "
            "each plugin that depends on the time a settings_after() that restates it"
        )
