"""The evidence that a transfer is infeasible for lack of thrust."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pddp_toolkit._compiler.layout import THRUST
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.design_space import DURATION_NAME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.local_solve import likely_duty, reduce_smoothing
from pddp_toolkit._solver.homotopy.polishing import finish
from pddp_toolkit._solver.homotopy.thrust_continuation import busiest_duty, follow_thrust
from pddp_toolkit._solver.methods.time_shortage import for_least_time
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.search.continued_starts import from_higher_thrust
from pddp_toolkit._solver.search.exploration import Exploration

#: Its likely mean throttle: may be out of reach; surely is; too far out to give a least time.
ABSURD_DUTY = 5.0
#: The thrust that is then advised is at most this factor above the least that was followed.
LEAST_THRUST_MARGIN = 1.05


class ThrustShortage(NamedTuple):
    #: On the thrust, for a verified flight whose route could not be followed to much less.
    least_factor: float
    #: With the given thrust, if any flight was found.
    shortest_days: float | None

    def message(self, transfer: Transfer) -> str:
        thrust_n = transfer.spacecraft.thrust_n
        least = self.least_factor * (thrust_n or 1.0)
        digit = 10.0 ** (math.floor(math.log10(least)) - 2)
        least = math.ceil(least / digit) * digit
        given, remedy = "thrust", f"Raise the engine's thrust by a factor of about {least:.3g}"
        if thrust_n:
            given, remedy = f"{thrust_n:.3g} N", f"Raise spacecraft.thrust_n to about {least:.3g} N"
        longer = "lengthen transfer.duration_days"
        if self.shortest_days is not None:
            longer += f"; the shortest flight found takes {self.shortest_days:.6g} days"
        return (
            "There is too little thrust for this time of flight: followed down from a stronger "
            "engine, the easiest routes found end with the engine always on, above the "
            f"{given} that there is. {remedy}, or {longer}."
        )


def find_thrust_shortage(exploration: Exploration) -> ThrustShortage | None:
    """None unless continuation from a higher thrust meets its limit; it may find a solution."""
    transfer, monitor, rng = exploration.transfer, exploration.monitor, exploration.rng
    monitor.phase = "finding the least thrust"
    limits = sorted(from_higher_thrust(exploration), key=lambda iterate: iterate.params[THRUST])
    for smooth in [] if exploration.is_solved else _near_least(limits, monitor):
        sharp = reduce_smoothing(smooth, transfer.solver, monitor, rng)
        if sharp and finish(transfer, sharp, monitor, rng).converged:
            days = _shortest_days(exploration)
            share = smooth.params[THRUST] / exploration.problem.thrust
            # A continuation can fail for other reasons, so one of these must bear it out.
            is_too_dear = share * busiest_duty(smooth) >= 1
            is_shown = is_too_dear if days is None else days > transfer.duration_days
            return ThrustShortage(share, days) if is_shown else None
    return None


def _near_least(limits: list[Iterate], monitor: Monitor) -> Iterator[Iterate]:
    """Those of about the least thrust; and then the first with a little more, to sharpen easily."""
    for least in limits[:1]:
        most = LEAST_THRUST_MARGIN * least.params[THRUST]
        yield from (smooth for smooth in limits if smooth.params[THRUST] <= most)
        yield follow_thrust(least, least.problem.with_thrust(most), monitor).iterate


def _shortest_days(exploration: Exploration) -> float | None:
    cheapest, monitor = exploration.candidates.cheapest, exploration.monitor
    if cheapest is None or likely_duty(cheapest.energy) > ABSURD_DUTY:
        return None
    monitor.phase = "finding the shortest flight"
    if not (transfer := for_least_time(exploration.transfer)):
        return None
    energy = cheapest.energy.remeshed()
    problem, old = scaled_problem(transfer), energy.problem
    values = old.boundary.space.named(old.boundary.design) | {
        DURATION_NAME: old.boundary.duration_days
    }
    problem = problem.at(problem.boundary.space.changed(problem.boundary.design, values)).posed(
        is_the_transfer=False
    )
    fastest = exploration.fastest_from(replace(energy, problem=problem), exploration.rng)
    timed = fastest and verify(transfer, fastest, "auto")
    return timed.duration_days if timed and timed.converged else None
