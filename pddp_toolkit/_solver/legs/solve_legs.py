"""`solve_legs`: the checks of its arguments, and the transfer that covers all its legs."""

from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.inputs.values import choose, convert
from pddp_toolkit._problem.scenario.schedule import MINIMUM_TIME_STRETCH
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.legs import rows
from pddp_toolkit._solver.legs.journal import Journal
from pddp_toolkit._solver.legs.outcome import Legs
from pddp_toolkit._solver.legs.run import Run
from pddp_toolkit._solver.legs.tasks import Job
from pddp_toolkit._solver.parallel.solve import check_objects, worker_count
from pddp_toolkit._solver.results.records import Reporter

OBJECTIVES = ("fuel", "time", "initial_mass")


def solve_legs(
    transfer: Transfer,
    departure: ArrayLike,
    arrival: ArrayLike,
    duration_days: ArrayLike,
    mass_kg: ArrayLike | None = None,
    objective: str | None = None,
    *,
    start_days: ArrayLike = 0.0,
    search: bool = True,
    workers: int | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor | None = None,
) -> Legs:
    """Solve many legs between fixed states, and verify each one.

    Each array has a row for each leg, or a single one for all. A bad row costs only that leg. The
    answer does not depend on `workers` or `executor`. Ctrl-C ends the call with what it has.

    Args:
        transfer: It gives the model, the engine, the forces, the constraints and the solver's
            settings. Its `time_limit_s` applies to each leg that is searched.
        departure: The first position and velocity, in the transfer's units.
        arrival: The last. For the least time, it is the target's state at `duration_days`, through
            which the target coasts.
        duration_days: The time of flight, or a first guess of the least.
        mass_kg: The initial mass, or a first guess of the greatest; by default, the transfer's.
        objective: "fuel", "time" or "initial_mass"; by default, the transfer's.
        start_days: The departure, in days from the transfer's epoch. It matters only where the
            model or the engine changes with time.
        search: Whether a leg gets the search of `solve` if its local solve fails, or if it is long
            enough to have other routes.
        workers: The cores that share the legs; by default, all. With an `executor`, it is the most
            tasks that are submitted at a time; by default, 1024.
        progress: A function that is called now and then with a `Progress` record.
        checkpoint: A folder that keeps finished legs. The same call takes them from there when it
            is run again.
        executor: Any `concurrent.futures.Executor` to solve the legs on, such as that of a Dask
            client. It is never shut down here.

    Returns:
        The status and the figures of every leg.

    Raises:
        InputError: If an argument as a whole is wrong, as an array of another shape is.
    """
    check_type(transfer, Transfer, "transfer")
    objective = choose(
        transfer.objective if objective is None else objective, OBJECTIVES, "objective"
    )
    search, workers = convert(search, bool, "search"), worker_count(workers, executor)
    check_objects(progress=progress, checkpoint=checkpoint, executor=executor)
    _check_scope(transfer, objective)
    given = rows.given_rows(
        departure=departure,
        arrival=arrival,
        duration_days=duration_days,
        mass_kg=transfer.spacecraft.mass_kg if mass_kg is None else mass_kg,
        start_days=start_days,
    )
    legs = Legs(transfer, objective, given, rows.blank_rows(len(given)), {})
    if len(given):
        job = Job(_covering(transfer, objective, given), objective, search)
        journal = None if checkpoint is None else Journal(checkpoint, job, given)
        Run(legs, job, journal, progress).finish(workers, executor)
    return legs


def _check_scope(transfer: Transfer, objective: str) -> None:
    for key in ("encounters", "launch", "terminal", "revolutions"):
        if getattr(transfer, key) not in (None, ()):
            raise InputError(f"a leg joins two fixed states, so leave {key} out of its transfer")
    if transfer.solver.method != "auto":
        raise InputError('solver.method "published" cannot solve legs in bulk; use "auto"')
    if transfer.solver.restarts > 1:
        raise InputError("legs have no solver.restarts; raise solver.effort instead")
    if objective == "initial_mass" and not scaled_problem(transfer).model.rating.uses_propellant:
        raise InputError('objective = "initial_mass" needs an engine that spends propellant')


def _covering(transfer: Transfer, objective: str, given: np.ndarray) -> Transfer:
    """Lengthen a transfer whose model is tabulated in time, for as many legs as its data allow."""
    if not scaled_problem(transfer).model.reads_time:
        return transfer
    stretch = MINIMUM_TIME_STRETCH if objective == "time" else 1.0
    with np.errstate(all="ignore"):
        needed_days = given["start_days"] + stretch * given["duration_days"]
    needed_days = needed_days[np.isfinite(needed_days)]
    while (days := float(needed_days.max(initial=0.0))) > transfer.span_days:
        with suppress(InputError):
            ends = {"departure": transfer.departure, "arrival": transfer.arrival}
            return transfer.replace(**ends, duration_days=days, objective="fuel")
        needed_days = needed_days[needed_days < 0.9 * days]
    return transfer
