"""One leg as a transfer of its own: its `Solution`, and the search where the loop is not enough."""

from dataclasses import replace
from typing import Any

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    DURATION,
    FUEL_WEIGHT,
    MASS,
    SMOOTHING,
    STATES,
    THRUST,
)
from pddp_toolkit._flight.propagation.flight import record_flight
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.scenario.restated_plugins import after_days
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.ddp.corrector import linearise
from pddp_toolkit._solver.ddp.shooting_nodes import NODE
from pddp_toolkit._solver.legs import rows
from pddp_toolkit._solver.legs.batch import Batch
from pddp_toolkit._solver.legs.compiled.workspace import Leg
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.parallel.restart_job import random_stream
from pddp_toolkit._solver.results.families import cost_of
from pddp_toolkit._solver.results.iterate import Iterate, with_multipliers
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE
from pddp_toolkit.astro.epochs import DAY_S, ephemeris_time, format_times


def leg_transfer(transfer: Transfer, objective: str, leg: Any, known: Any) -> Transfer:
    """Pose a row of GIVEN. What is `known` of its optimum serves as the first guess."""
    start_days, days, mass_kg = (float(leg[k]) for k in ("start_days", "duration_days", "mass_kg"))
    given, epoch, arrival = transfer.given_arguments(), transfer.epoch, leg["arrival"].tolist()
    if start_days:
        given = after_days(transfer, start_days)
        wear = transfer.engine.settings_after_flying(start_days, transfer.spacecraft.mass_kg)
        given["engine"] = with_settings(given["engine"], wear)
        epoch = epoch and format_times(ephemeris_time(epoch) + start_days * DAY_S, decimals=6)[0]
    if known["reason"] == rows.BALLISTIC:
        objective = "fuel"
    elif objective == "time":
        arrival = {"kind": "object", "state": arrival, "at_days": days}
        days = float(np.fmax(days, known["duration_days"]))
    elif known["reason"] == rows.VERIFIED:
        mass_kg = float(known["mass_kg"])
    changes = {
        "departure": leg["departure"].tolist(),
        "arrival": arrival,
        "duration_days": days,
        "spacecraft": replace(given["spacecraft"], mass_kg=mass_kg),
        "epoch": epoch,
        "objective": objective,
    }
    return Transfer(**given | changes)


def solve_alone(
    transfer: Transfer, may_search: bool, monitor: Monitor | None = None
) -> tuple[Any, Solution | None, str]:
    """Solve a leg's own transfer; return its row of FOUND, any solution, and any message."""
    batch = Batch(transfer, transfer.objective, is_alone=True)
    memory, given = batch.new_memory(), np.zeros(1, rows.GIVEN)
    craft, days = transfer.spacecraft, transfer.duration_days
    given[0] = transfer.departure, transfer.arrival, days, craft.mass_kg, 0.0
    (found,) = batch.solve(given, memory)
    # A coast has no least time and no greatest mass that a solution could hold.
    is_coast = found["reason"] == rows.BALLISTIC and transfer.objective == "fuel"
    has_flight = is_coast or found["reason"] == rows.VERIFIED
    best = _solution(batch, memory, found) if has_flight else None
    if has_flight and best is None:
        (found,) = rows.blank_rows(1)
        found["reason"], found["is_open"] = rows.NOT_FOUND, True
    if not (found["is_open"] and may_search):
        found["is_open"] = False
        return found, best, ""

    searched = search(transfer, monitor)
    iterations = found["iterations"] + searched.iterations
    if best is None or (searched.converged and cost_of(searched) < cost_of(best)):
        best, (found,) = searched, rows.blank_rows(1)
        failure = rows.RULED_OUT if best.status == "infeasible" else rows.NOT_FOUND
        found["reason"] = rows.VERIFIED if best.converged else failure
    if best.converged:
        found["final_mass_kg"], found["mass_kg"] = best.final_mass_kg, best.initial_mass_kg
        found["duration_days"], found["arrival_error"] = best.duration_days, best.arrival_error
    found["settled"] = searched.converged and searched.certainty == "settled"
    found["is_open"], found["searched"], found["iterations"] = False, True, iterations
    return found, best, best.message


def search(transfer: Transfer, monitor: Monitor | None = None) -> Solution:
    return attempt(transfer, random_stream(transfer.solver.seed, 0), monitor=monitor)


def _solution(batch: Batch, memory: Leg, found: Any) -> Solution | None:
    """Hand the loop's last flight to the verifier, on the stages that a search would have."""
    transfer, problem, own = batch.transfer, batch.problem, memory.propagator.params
    params, nodes = own.copy(), memory.shooting.stages[:, NODE].copy()
    nodes[:, CANONICAL:] = 0.0
    if transfer.objective == "fuel":
        # The loop leaves another weight on fuel, which is only another scale of the costates.
        weight = own[FUEL_WEIGHT] or 1.0
        nodes[:, STATES:] /= weight
        params[[FUEL_WEIGHT, SMOOTHING]] /= weight
    elif transfer.objective == "time":
        problem = problem.lasting(float(found["duration_days"]))
    else:
        space = problem.boundary.space
        problem = problem.at(space.changed(space.nominal, {"initial_mass_kg": found["mass_kg"]}))
        nodes[:, MASS : STATES + COORDINATES] *= problem.boundary.initial_mass / nodes[0, MASS]
    if not problem.boundary.has_finite_ends:
        return None
    params[THRUST], params[DURATION] = problem.thrust, problem.boundary.duration
    whole = Iterate(problem, params, np.array([0.0, 1.0]), nodes)
    flight = record_flight(problem, params, whole.fractions, nodes, VERIFYING_TOLERANCE)
    fractions = whole.natural_mesh(transfer.solver.stages)
    staged = Iterate(
        problem, params, fractions, with_multipliers(flight.at(fractions).points, flight)
    )
    with_gains = linearise(staged, "polishing", Monitor())
    for iterate in (with_gains[0] if with_gains else staged), whole:
        if (solution := verify(transfer, iterate, "auto")).converged:
            solution = replace(solution, iterations=int(found["iterations"]))
            return replace(solution, families=(Family(solution, 1),))
    return None
