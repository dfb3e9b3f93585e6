"""Guesses that blend a periodic departure orbit into a periodic arrival orbit."""

import math
from collections.abc import Iterator

import numpy as np

from pddp_toolkit._flight.orbits.period import one_period
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess

# The density of a blend's samples (empirical).
_SAMPLES_PER_REVOLUTION = 24


def periodic_blends(
    problem: ScaledProblem, forward: Flight, backward: Flight
) -> Iterator[InitialGuess]:
    """Yield a blend for each plausible number of revolutions, the likeliest first."""
    orbits = [
        one_period(problem, flight, sense) for flight, sense in ((forward, 1), (backward, -1))
    ]
    if orbits[0] is None or orbits[1] is None:
        return
    (first, first_period), (last, last_period) = orbits[0], orbits[1]
    phases = np.linspace(0, 1, 64, endpoint=False)
    shapes = (
        first.at(phases * first_period).cartesian,
        last.at(1 - phases[::-1] * last_period - last_period / 64).cartesian,
    )
    # The arrival's phase on the first orbit maximises the cross-correlation of the two shapes.
    spectra = [np.fft.rfft(shape - shape.mean(axis=0), axis=0) for shape in shapes]
    offset = phases[np.argmax(np.fft.irfft((spectra[0] * spectra[1].conj()).sum(axis=1)))]
    natural = (1 / first_period + 1 / last_period) / 2
    for turns in _counts_near(natural - offset, abs(1 / first_period - 1 / last_period) / 2):
        total = turns + offset

        def states(fractions: np.ndarray, total: float = total) -> np.ndarray:
            s = fractions
            phase = total * s + (1 / first_period - 1 / last_period) * s * (1 - s) / 2
            early = first.at(phase % 1 * first_period).cartesian
            late = last.at(1 - (total - phase) % 1 * last_period).cartesian
            return np.asarray(early + s[:, None] * (late - early))

        if total > 0.25:
            samples = np.linspace(0, 1, _SAMPLES_PER_REVOLUTION * math.ceil(total))
            yield InitialGuess(samples, states)


def _counts_near(natural: float, spread: float) -> list[int]:
    reach = min(spread + 0.75, 2.5)
    counts = range(max(0, math.ceil(natural - reach)), math.floor(natural + reach) + 1)
    return sorted(counts, key=lambda count: abs(count - natural))
