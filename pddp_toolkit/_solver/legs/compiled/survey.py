"""Samples of a leg's present flight, and what they say of the thrust that the leg needs."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    DURATION,
    EXHAUST_SPEED,
    MASS,
    OUTPUT_BODIES,
    OUTPUT_FLOW,
    OUTPUT_PRIMER,
    OUTPUT_PULL,
    OUTPUT_THROTTLE,
    OUTPUT_THRUST,
    THRUST,
    VIRTUAL_GAIN,
)
from pddp_toolkit._compiler.runtime.jit import FALSE, inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row
from pddp_toolkit._flight.integrators.far_stage import fly_stage_by_address
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._solver.ddp.shooting_nodes import NODE
from pddp_toolkit._solver.legs.compiled.workspace import (
    ACCELERATION,
    AVAILABLE,
    DELTA_V,
    FLOW,
    IS_LONE,
    PRIMER,
    RADIANS,
    REACH,
    SAMPLE_MASS,
    SAMPLES,
    SPARE,
    Leg,
)

#: The integrator's tolerance for samples and guesses (conventional).
ROUGH_TOLERANCE = 1e-5
#: A body rules alone if it has this fraction of the gravity gradient throughout (empirical).
LONE_PULL = 0.99


@inner
def fly_roughly(propagator: Propagator, start: float, end: float, point: np.ndarray) -> bool:
    return fly_stage_by_address(propagator, start, end, point, FALSE, ROUGH_TOLERANCE, 1.0) >= 0.0


@inner
def ruling_body(
    propagator: Propagator, fraction: float, point: np.ndarray, outputs: np.ndarray
) -> tuple[int, float, float]:
    """Fill in the outputs, and find the body with the largest gravity gradient.

    The result is its column among the outputs, its distance, and its fraction of the whole
    gradient. The column is 0 if there is no body.
    """
    rhs = propagator.rhs
    call_routine(rhs.outputs, fraction, point, propagator.params, rhs.constants, point, outputs)
    ruler, distance, strongest = 0, 1.0, 0.0
    for at in range(OUTPUT_BODIES, len(outputs), 4):
        squared = 0.0
        for i in range(3):
            squared += (outputs[i] - outputs[at + i]) ** 2
        pull = outputs[at + 3] / (squared * math.sqrt(squared))
        if pull > strongest:
            ruler, distance, strongest = at, math.sqrt(squared), pull
    return ruler, distance, strongest / (outputs[OUTPUT_PULL] + 1e-300)


@inner
def survey(leg: Leg) -> bool:
    """Fill in the samples and the figures of the flight; return whether it can be propagated."""
    propagator, outputs, figures = leg.propagator, leg.outputs, leg.figures
    params = propagator.params
    point = leg.points[SPARE:]
    span = propagator.params[DURATION] / SAMPLES
    store_row(point, 0, load_row(leg.shooting.stages[0], NODE))
    first_mass, first_ruler, figures[IS_LONE] = point[0, MASS], -1, 1.0
    at = delta_v = radians = mean_distance = 0.0
    for n in range(SAMPLES):
        start, at, sample = at, (n + 0.5) / SAMPLES, leg.samples[n]
        if not fly_roughly(propagator, start, at, point):
            return False
        ruler, distance, dominance = ruling_body(propagator, at, point[0], outputs)
        first_ruler = first_ruler if n else ruler
        if ruler != first_ruler or dominance < LONE_PULL:
            figures[IS_LONE] = 0.0
        sample[PRIMER] = outputs[OUTPUT_PRIMER]
        sample[AVAILABLE], sample[FLOW] = outputs[OUTPUT_THRUST], outputs[OUTPUT_FLOW]
        push = params[THRUST] * outputs[OUTPUT_THROTTLE] * sample[AVAILABLE] / point[0, MASS]
        sample[ACCELERATION] = push + params[VIRTUAL_GAIN] * sample[PRIMER]
        burnt = (delta_v + 0.5 * span * sample[ACCELERATION]) / params[EXHAUST_SPEED]
        sample[SAMPLE_MASS] = first_mass * math.exp(-burnt)
        delta_v += span * sample[ACCELERATION]
        radians += span * (math.sqrt(outputs[OUTPUT_PULL]) if ruler else 1.0)
        mean_distance += distance / SAMPLES
    figures[DELTA_V], figures[RADIANS] = delta_v, radians
    figures[REACH] = delta_v * params[DURATION] / mean_distance
    return True


@inner
def bend_of(figures: np.ndarray) -> float:
    """Estimate the terms of second order in the surveyed flight, beside those of the first."""
    return float(figures[REACH] * max(1.0, figures[RADIANS] ** 2))


@inner
def progress_made(samples: np.ndarray) -> float:
    """Return the mean of |p| |a|. To first order, the mean of −p·a is this for any arrival."""
    total = 0.0
    for n in range(SAMPLES):
        total += samples[n, PRIMER] * samples[n, ACCELERATION]
    return total / SAMPLES


@inner
def likely_thrust(samples: np.ndarray) -> float:
    """Estimate the least thrust that makes the same progress. It is a few per cent too low."""
    full = 1e-100
    for n in range(SAMPLES):
        full += samples[n, PRIMER] * samples[n, AVAILABLE] / samples[n, SAMPLE_MASS]
    return progress_made(samples) * SAMPLES / full
