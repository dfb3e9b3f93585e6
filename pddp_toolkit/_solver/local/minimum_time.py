"""Minimum time, approached from below.

With the engine always on, the virtual control supplies whatever a flight that is too short still
lacks. That shortfall φ = λ·(what the engine alone misses) falls at the rate −H as the flight
lengthens, so Newton's method on the duration drives it to zero.
"""

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    DURATION,
    FUEL_WEIGHT,
    OUTPUT_HAMILTONIAN,
    OUTPUT_SWITCHING,
    STATES,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._flight.propagation.mesh import running_integral
from pddp_toolkit._solver.local.continuation import continue_to
from pddp_toolkit._solver.local.corrector import correct_once
from pddp_toolkit._solver.local.enforcement import enforce_constraints
from pddp_toolkit._solver.local.local_solve import scale_to_engine, scaled_costates
from pddp_toolkit._solver.local.monitor import Monitor
from pddp_toolkit._solver.local.path_penalties import narrowed
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.tuning.homotopy import HOMOTOPY


def _shortfall_share(iterate: Iterate) -> float:
    return iterate.virtual_delta_v / (iterate.params[THRUST] * iterate.params[DURATION])


def _with(iterate: Iterate, changes: dict[int, float]) -> np.ndarray:
    params = iterate.params.copy()
    params[list(changes)] = list(changes.values())
    return params


def minimise_time(energy: Iterate, monitor: Monitor, rng: np.random.Generator) -> Iterate | None:
    """The full-thrust flight of least duration in the family of an energy solution."""
    problem, iterate = energy.problem, scale_to_engine(energy)
    weak_gain = min(iterate.params[VIRTUAL_GAIN], HOMOTOPY.weak_gain * problem.thrust)
    iterate, is_solved = continue_to(
        iterate,
        _with(iterate, {THRUST: problem.thrust, VIRTUAL_GAIN: weak_gain}),
        "engine",
        monitor,
    )
    if is_solved and _shortfall_share(iterate) < HOMOTOPY.clear_shortfall:
        target = _with(iterate, {DURATION: 0.01 * iterate.params[DURATION]})
        iterate, is_solved = continue_to(
            iterate,
            target,
            "shortening",
            monitor,
            lambda t: _shortfall_share(t) > HOMOTOPY.clear_shortfall,
        )
    if is_solved:
        iterate, is_solved = continue_to(
            iterate, _with(iterate, {FUEL_WEIGHT: 0.0}), "full thrust", monitor
        )
    if not is_solved:
        return None
    iterate = _normalised(iterate.remeshed())
    target = narrowed(problem, iterate.params, HOMOTOPY.final_smoothing, HOMOTOPY.timed_width)
    iterate, is_solved = continue_to(iterate, target, "full thrust", monitor)

    for _ in range(HOMOTOPY.most_stretches):
        clear = enforce_constraints(iterate, monitor, rng) if is_solved else None
        if clear is None:
            return None
        if _shortfall_share(clear) < HOMOTOPY.small_shortfall:
            return _drop_virtual_control(clear, monitor)
        iterate, is_solved = _lengthen(clear, monitor)
    return None


def _lengthen(iterate: Iterate, monitor: Monitor) -> tuple[Iterate, bool]:
    """Most of the way to the least time, but never past it, where the costates collapse."""
    share, stretch = _shortfall_share(iterate), _newton_stretch(iterate)
    stretch = (
        min(HOMOTOPY.stretch_safety * stretch, HOMOTOPY.largest_stretch)
        if stretch > 0
        else HOMOTOPY.largest_stretch
    )
    for _ in range(HOMOTOPY.most_halvings):
        target = _with(iterate, {DURATION: (1 + stretch) * iterate.params[DURATION]})
        longer, is_solved = continue_to(
            iterate,
            target,
            "lengthening",
            monitor,
            lambda t: _shortfall_share(t) < HOMOTOPY.stretch_goal * share,
        )
        if is_solved and _shortfall_share(longer) > HOMOTOPY.collapse * share:
            return _normalised(longer), True
        stretch /= 2
    return iterate, False


def _normalised(iterate: Iterate) -> Iterate:
    """With free fuel only the costates' direction matters; keep their size near one."""
    switching = iterate.flight.at(np.linspace(0, 1, 50)).values[:, OUTPUT_SWITCHING]
    return scaled_costates(iterate, 1 / switching.mean())


def _newton_stretch(iterate: Iterate) -> float:
    """φ / −H, as a share of the duration. Defects and virtual control each carry a part of φ."""
    ends, nodes, params = iterate.stage_ends, iterate.nodes, _with(iterate, {VIRTUAL_GAIN: 0.0})
    defects, miss = iterate.defects
    shortfall = np.vdot(nodes[1:-1, STATES:CANONICAL], defects)
    shortfall += nodes[-1, STATES : STATES + len(miss)] @ miss
    if iterate.params[VIRTUAL_GAIN]:
        outputs = iterate.flight.at(iterate.flight.subdivided(3))
        squares = running_integral(outputs.primer_sizes(params) ** 2, outputs.fractions)[-1]
        shortfall += iterate.params[VIRTUAL_GAIN] * params[DURATION] * squares
    hamiltonian = evaluate_outputs(iterate.problem, params, np.ones(1), ends[-1]).values[
        0, OUTPUT_HAMILTONIAN
    ]
    return float(shortfall / -hamiltonian / params[DURATION])


def _drop_virtual_control(iterate: Iterate, monitor: Monitor) -> Iterate:
    """The costates' scale is now free; a low σ keeps Newton's method from running along it."""
    for _ in range(HOMOTOPY.last_stretches):
        stretch = _newton_stretch(iterate)
        params = _with(
            iterate, {VIRTUAL_GAIN: 0.0, DURATION: (1 + stretch) * iterate.params[DURATION]}
        )
        iterate = correct_once(iterate.changed(params=params), "polishing", monitor)
        if abs(stretch) < 1e-12:
            break
    return iterate
