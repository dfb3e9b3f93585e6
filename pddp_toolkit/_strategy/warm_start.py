"""Solving from something that the user already has: a solution, or bare costates."""

from dataclasses import replace

import numpy as np

from pddp_toolkit._flow.flight import record
from pddp_toolkit._flow.model import Model, model_of
from pddp_toolkit._model.layout import (
    CANONICAL,
    DURATION,
    EXHAUST_SPEED,
    LANES,
    SMOOTHING,
    STATES,
    THRUST,
    WEIGHTS,
    WIDTHS,
)
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.barriers import narrowed
from pddp_toolkit._strategy.continuation import follow
from pddp_toolkit._strategy.corrector import correct, descend_from_afar
from pddp_toolkit._strategy.frames import carry_states
from pddp_toolkit._strategy.local import WORKING_SMOOTHING, WORKING_WIDTH
from pddp_toolkit._strategy.paths import GUESS_TOLERANCE, Path, coast_from, joined
from pddp_toolkit._strategy.solution import Solution
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.watch import Watch

_MOST_ITERATIONS = 80


def path_of(guess: Solution, transfer: Transfer) -> Path:
    """The guess's route, stretched to the transfer's duration and carried to its frame."""
    unit = model_of(transfer).state_unit

    def states(fractions: np.ndarray) -> np.ndarray:
        flown = guess.state(fractions * guess.duration_days)
        days = fractions * transfer.duration_days
        return np.asarray(carry_states(guess.transfer, transfer, days, flown) / unit)

    return Path(guess.step_times_days / guess.duration_days, states)


def continue_from(guess: Solution, transfer: Transfer, watch: Watch) -> Track | None:
    """Carry the guess's costates over, if they mean the same here, and follow what changed."""
    model, old = model_of(transfer), guess._track
    is_alike = transfer.to_dict()["dynamics"] == guess.transfer.to_dict()["dynamics"]
    if not (is_alike and guess.converged and guess.transfer.objective == "fuel"):
        return None
    shaping = model.shaping(guess.smoothing)
    shaping[[DURATION, THRUST, EXHAUST_SPEED]] = old.shaping[[DURATION, THRUST, EXHAUST_SPEED]]
    labels = [] if old.model.soft else [limit.label for limit in old.model.limits]
    for j, limit in enumerate(model.limits):
        if limit.label in labels:
            for part in (WEIGHTS, WIDTHS):
                shaping[part][j] = old.shaping[part][labels.index(limit.label)]
    nodes = old.nodes.copy()
    nodes[0, :STATES] = model.departure[:STATES]
    # At a sharp throttle Newton's method has no room, and the costates hardly differ.
    shaping = narrowed(model, shaping, max(guess.smoothing, WORKING_SMOOTHING), WORKING_WIDTH)
    track = settle(Track(model, shaping, old.fractions, nodes), watch)
    if track is None:
        return None
    target = track.shaping.copy()
    target[[DURATION, THRUST, EXHAUST_SPEED]] = model.duration, model.thrust, model.exhaust_speed
    track, has_arrived = follow(track, target, "warm start", watch)
    return track if has_arrived else None


def settle(track: Track, watch: Watch) -> Track | None:
    """The extremal nearest to a track whose costates are already about right."""
    track = track.refined()
    result = correct(track, "warm start", watch)
    if not result.converged:
        softer = max(track.shaping[SMOOTHING], WORKING_SMOOTHING)
        track = track.changed(shaping=narrowed(track.model, track.shaping, softer, WORKING_WIDTH))
        result = descend_from_afar(track, "warm start", watch, _MOST_ITERATIONS)
    return result.track if result.converged else None


def roll_out(
    model: Model, shaping: np.ndarray, costates: np.ndarray, tolerance: float = GUESS_TOLERANCE
) -> tuple[Track, Path]:
    """The unbroken flight of costates on even stages, as a track and as a path to the arrival.

    If the flight crashes, the path ends with the coast that leads to the arrival.
    """
    stages = len(costates)
    fractions, nodes = np.linspace(0, 1, stages + 1), np.zeros((stages + 1, LANES))
    nodes[:] = model.departure
    nodes[:-1, STATES:CANONICAL] = costates
    flight = record(model, shaping, fractions, nodes, tolerance, np.zeros((stages, STATES, STATES)))
    nodes[1 : 1 + len(flight.ends), :STATES] = flight.ends[:, :STATES]
    track = Track(model, shaping, fractions, nodes)
    if not flight.complete:
        backward = coast_from(model, model.arrival, 1, 0)
        joint = max(0.8 * flight.fractions[-1], min(backward.fractions[-1], flight.fractions[-1]))
        return track, joined([flight, backward], [joint])
    _, jacobian = model.terminal(shaping, flight.ends[-1])
    multipliers = np.linalg.lstsq(jacobian.T, flight.ends[-1, STATES:CANONICAL])[0]
    nodes[-1, STATES : STATES + len(multipliers)] = multipliers
    return replace(track, ends=flight.ends), joined([flight], [])
