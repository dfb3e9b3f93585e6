"""An independent check of OpenSCvx's answer, by SciPy's integrator and the toolkit's constraint."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from benchmarks.peers.three_body import natural_accelerations
from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess

_SAMPLES = np.linspace(0, 1, 400)
_TOLERANCE = 1e-11


class Answer(NamedTuple):
    """An iterate in the toolkit's units."""

    #: For each node, its Cartesian state and the total impulse so far over the initial mass.
    states: np.ndarray
    #: For each interval, its duration, and its thrust as a fraction of the engine's.
    spans: np.ndarray
    thrusts: np.ndarray


class Faults(NamedTuple):
    #: The largest difference between a node and the propagation from the node before it.
    defect: float = math.inf
    #: The largest violation of the path constraint, as a fraction of its scale.
    violation: float = math.inf


def final_mass_kg(transfer: pddp.Transfer, answer: Answer) -> float:
    """The mass that the thrust vectors leave, whatever the answer's own throttle and impulse."""
    problem = scaled_problem(transfer)
    impulse = problem.thrust * answer.spans @ np.linalg.norm(answer.thrusts, axis=1)
    return float(transfer.spacecraft.mass_kg * (1 - impulse / problem.model.exhaust_speed))


def faults_of(transfer: pddp.Transfer, answer: Answer) -> Faults:
    problem, count = scaled_problem(transfer), len(answer.spans)
    thrusts = problem.thrust * answer.thrusts

    def rates(_: float, flat: np.ndarray) -> np.ndarray:
        states = flat.reshape(count, -1)
        masses = 1 - states[:, COORDINATES:] / problem.model.exhaust_speed
        accelerations = natural_accelerations(states, transfer.dynamics.mu) + thrusts / masses
        columns = states[:, 3:COORDINATES], accelerations, np.linalg.norm(thrusts, axis=1)
        return (answer.spans[:, None] * np.column_stack(columns)).ravel()

    starts = answer.states[:-1].ravel()
    flights = solve_ivp(rates, (0, 1), starts, "DOP853", _SAMPLES, rtol=_TOLERANCE, atol=_TOLERANCE)
    if not flights.success:
        return Faults()
    # These are indexed by interval, sample and component.
    samples = flights.y.reshape(count, -1, len(_SAMPLES)).transpose(0, 2, 1)
    ends = answer.spans.cumsum()
    lateness = abs(ends[-1] - problem.boundary.duration)
    times = ends[:, None] - np.outer(answer.spans, 1 - _SAMPLES)
    cartesian = samples[:, :, :COORDINATES].reshape(-1, COORDINATES)
    path = InitialGuess(times.ravel() / problem.boundary.duration, lambda _: cartesian)
    # The first event is the switching function, and the second is the scenario's constraint.
    violations = path.outputs(problem).event_values[:, 1, 0] / problem.model.limits[0].scale
    return Faults(max(np.abs(samples[:, -1] - answer.states[1:]).max(), lateness), violations.max())
