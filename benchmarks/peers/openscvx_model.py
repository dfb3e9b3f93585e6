"""A three-body transfer with one path constraint in OpenSCvx, which solves it by convex steps.

Each interval has one thrust vector u and a throttle σ, with the convex constraint |u| ≤ σ ≤ 1. The
lengths of the intervals are free, so nodes can move to the switches. The path constraint is held at
the nodes, and between them by OpenSCvx's bound on the integral of its squared violation. The
bodies' surfaces are ignored.

These were tried, and were no better: thrust that is linear in each interval, the default autotuner
of the weights, and the convex solver's warm start. Single precision has little to save, since JAX
takes only a small part of an iteration.
"""

import io
import math
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np
import openscvx as ox
from cvxpy import SolverError

import pddp_toolkit as pddp
from benchmarks.peers.openscvx_check import Answer
from benchmarks.peers.three_body import SweptAngle, primaries
from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.plugin_api.shadow import shadow_radius_km
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit.astro import PAIRS, RADIUS_KM
from pddp_toolkit_plugins.eclipse import Eclipse
from pddp_toolkit_plugins.min_radius import MinRadius

# OpenSCvx needs bounds on every variable. No flight comes near these.
_LARGEST_STATE, _LARGEST_IMPULSE = 10.0, 2.0
# An interval may last between these multiples of the mean.
_SHORTEST, _LONGEST = 0.005, 4.0
_LARGEST_INTEGRAL = 1e-6
# The weight on a violation at a node, and on a defect in the impulse, whose own cost is 1.
_NODAL_WEIGHT, _IMPULSE_WEIGHT = 10.0, 3.0
# Variables that merely follow from others get this fraction of their proximal weights.
_DEPENDENT = 1e-3
_SOLVER_OPTIONS = {
    "QOCO": {"abstol": 1e-6, "reltol": 1e-6},
    "CLARABEL": {"iterative_refinement_enable": False},
}


class Transcription(NamedTuple):
    """The settings that need a new compilation."""

    nodes: int
    #: The Runge–Kutta steps in an interval. Their stages also sample the path constraint.
    steps: int
    solver: str
    #: From 0 for a first mesh that is even in orbital angle, to 1 for one that is even in time.
    time_weight: float = 0.0


class Weights(NamedTuple):
    #: The proximal weights on steps in the states, the thrust and the lengths of the intervals.
    state: float
    thrust: float
    length: float
    #: The factor by which those three grow in each iteration.
    growth: float
    #: The weight of the L1 penalty on defects.
    defect: float
    #: The factor on the violation in its integral.
    violation: float
    #: The fraction of its scale by which the constraint is tightened, to cover the gaps between
    #: its samples.
    margin: float = 0.0


class Convexification:
    """The compiled problem. Building it is slow, and is not timed."""

    def __init__(self, transfer: pddp.Transfer, transcription: Transcription) -> None:
        self._scaled, self._transcription = scaled_problem(transfer), transcription
        self._problem = _problem_of(transfer, transcription)
        self._problem.settings.dev.printing = False
        # Its own last propagation is not used, and this integrator compiles soonest.
        self._problem.settings.prp.solver = "Heun"
        with redirect_stdout(io.StringIO()):
            self._problem.initialize()

    def iterates(self, path: InitialGuess, weights: Weights) -> Iterator[Answer]:
        """The answer after each iteration, from this path without thrust, until a step fails."""
        self._set_guess(path)
        self._set_weights(weights)
        self._problem.reset()
        places = self._problem.slices
        while True:
            try:
                self._problem.step()
            except SolverError:
                return
            x, u = self._problem.state.x, self._problem.state.u[:-1]
            yield Answer(
                states=np.hstack([x[:, places["state"]], x[:, places["impulse"]]]),
                spans=u[:, places["_time_dilation"]].ravel() / len(u),
                thrusts=u[:, places["thrust"]],
            )

    def _set_guess(self, path: InitialGuess) -> None:
        intervals, symbolic = self._transcription.nodes - 1, self._problem.symbolic
        mesh = SweptAngle(self._scaled, path).mesh(intervals, self._transcription.time_weight)
        times = mesh * self._scaled.boundary.duration
        dilations = intervals * np.diff(times)
        variables = {each.name: each for each in (*symbolic.states, *symbolic.controls)}
        variables["state"].guess, variables["time"].guess = path.states(mesh), times
        variables["_time_dilation"].guess = np.append(dilations, dilations[-1])[:, None]

    def _set_weights(self, weights: Weights) -> None:
        algorithm, parameters = self._problem.algorithm, self._problem.parameters
        algorithm.autotuner = ox.RampProximalWeight(weights.growth, lam_prox_max=1e4)
        algorithm.lam_prox = {
            "state": weights.state,
            "thrust": weights.thrust,
            "_time_dilation": weights.length,
            **dict.fromkeys(("impulse", "time"), _DEPENDENT * weights.state),
            **dict.fromkeys(("throttle", "_ctcs_aug_0"), _DEPENDENT * weights.thrust),
        }
        defects = dict.fromkeys(("state", "time", "_ctcs_aug_0"), weights.defect)
        algorithm.lam_vc = defects | {"impulse": _IMPULSE_WEIGHT}
        parameters["factor"], parameters["margin"] = weights.violation, weights.margin


def _problem_of(transfer: pddp.Transfer, transcription: Transcription) -> ox.Problem:
    scaled, nodes = scaled_problem(transfer), transcription.nodes
    boundary, ones = scaled.boundary, np.ones(COORDINATES)
    state = ox.State("state", ones.shape, min=-_LARGEST_STATE * ones, max=_LARGEST_STATE * ones)
    state.initial, state.final = boundary.departure[:COORDINATES], boundary.arrival[:COORDINATES]
    state.scaling_min, state.scaling_max = -ones, ones
    # The total impulse over the initial mass is proportional to the propellant, and scaled as a Δv.
    impulse = ox.State("impulse", (1,), min=[0.0], max=[_LARGEST_IMPULSE])
    impulse.initial, impulse.final = [0.0], [ox.Minimize(0.0)]
    thrust = ox.Control("thrust", (3,), min=-ones[:3], max=ones[:3], parameterization="zoh")
    throttle = ox.Control("throttle", (1,), min=[0.0], max=[1.0], parameterization="zoh")
    for variable in impulse, thrust, throttle:
        variable.guess = np.zeros((nodes, *variable.shape))
    time = ox.Time(initial=0.0, final=boundary.duration, min=0.0, max=boundary.duration)
    time.time_dilation_min = _SHORTEST * boundary.duration
    time.time_dilation_max = _LONGEST * boundary.duration

    mass = 1 - impulse[0] / scaled.model.exhaust_speed
    acceleration = _natural_acceleration(state, transfer.dynamics.mu)
    (constraint,) = transfer.constraints
    violation = _VIOLATIONS[type(constraint)](constraint, state[:3], time[0]) / constraint.scale()
    factor, margin = (ox.Parameter(name, (), value=1.0) for name in ("factor", "margin"))
    options = {"enforce_dpp": True, "warm_start": False, **_SOLVER_OPTIONS[transcription.solver]}
    return ox.Problem(
        dynamics={
            "state": ox.Concat(state[3:], acceleration + scaled.thrust / mass * thrust),
            "impulse": scaled.thrust * throttle,
        },
        constraints=[
            (ox.linalg.Norm(thrust) <= throttle[0]).convex(),
            ox.ctcs(factor * (violation + margin) <= 0.0),
            violation <= 0.0,
        ],
        states=[state, impulse, time],
        controls=[thrust, throttle],
        N=nodes,
        time=time,
        licq_max=_LARGEST_INTEGRAL,
        float_dtype="float64",
        algorithm={"lam_cost": 1.0, "lam_vb": _NODAL_WEIGHT},
        discretizer=ox.DiscretizeLinearizeVectorize(
            "ZOH", custom_integrator=True, diffrax_kwargs={"num_substeps": transcription.steps + 1}
        ),
        solver={"cvx_solver": transcription.solver, "solver_args": options},
    )


def _natural_acceleration(state: Any, mass_ratio: float) -> Any:
    total = ox.Concat(state[0] + 2 * state[4], state[1] - 2 * state[3], 0.0)
    for centre, gm in primaries(mass_ratio).values():
        offset = state[:3] - centre
        squared = ox.Sum(offset * offset)
        total = total - gm / (squared * ox.Sqrt(squared)) * offset
    return total


def _depth_in_sphere(sphere: MinRadius, position: Any, _time: Any) -> Any:
    centre = primaries(sphere.dynamics.mu)[sphere.body].position
    return sphere.scale() - ox.linalg.Norm(position - centre)


def _overlap_of_discs(eclipse: Eclipse, position: Any, time: Any) -> Any:
    """The overlap of the Earth's disc with that of a circular Sun, in radians."""
    length_km = eclipse.dynamics.length_km
    angle = math.radians(eclipse.sun_phase_deg) + eclipse.light._rate * time
    sun = PAIRS["sun-earth"].length_km / length_km * ox.Concat(ox.Cos(angle), ox.Sin(angle), 0.0)
    to_earth = -position + primaries(eclipse.dynamics.mu)["earth"].position
    earth_distance, sun_distance = ox.linalg.Norm(to_earth), ox.linalg.Norm(to_earth + sun)
    chord = ox.linalg.Norm(to_earth / earth_distance - (to_earth + sun) / sun_distance)
    sun_disc = ox.Asin(RADIUS_KM["sun"] / length_km / sun_distance)
    # An early iterate may pass through the Earth, where the sine would exceed 1.
    earth_disc = ox.Asin(ox.Min(shadow_radius_km("earth", None) / length_km / earth_distance, 0.99))
    return sun_disc + earth_disc - 2 * ox.Asin(chord / 2)


_VIOLATIONS = {MinRadius: _depth_in_sphere, Eclipse: _overlap_of_discs}
