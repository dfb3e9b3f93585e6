"""Guesses that fly a part of a route another way. A short transfer is far easier to search."""

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._solver.guesses.crossover import slid_heads, slid_tails
from pddp_toolkit._solver.guesses.initial_guess import Arc, InitialGuess, chained, end_coasts
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.guesses.splices import splices
from pddp_toolkit._solver.homotopy.local_solve import descend_briefly
from pddp_toolkit._solver.improvers.moves import SEARCH_SLIDES
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES, is_same_route
from pddp_toolkit._solver.search.objective import LOSING

#: Windows span these shares of the flight. Those that overhang an end are moved up to it.
SEARCH_SHORTEST_WINDOW = 0.35
SEARCH_LONGEST_WINDOW = 0.9
OVERHANG = 0.1
#: A new best route is first given so many from each end.
END_WINDOWS = 4
#: Starts within a window, and how many of their minima are spliced in.
WINDOW_SPLICES = 1
SEARCH_WINDOW_KICKS = 4
WINDOW_RESULTS = 2
#: The share of windows with a side that slides in time, at one of so many best joints.
SEARCH_SLIDE_SHARE = 0.4
#: As `losing` and `promising`, but wider than that, since on a long flight the Δv says less.


class Window(NamedTuple):
    """A span of the flight, and the arcs that fill the rest of it at their own pace."""

    start: float
    end: float
    head: list[Arc]
    tail: list[Arc]


def random_window(first: Flight, second: Flight, rng: np.random.Generator) -> Window:
    """From the head of one route to the tail of another, or the same.

    Now and then the longer side gains or loses a lap, and the window makes up the time.
    """
    length = rng.uniform(SEARCH_SHORTEST_WINDOW, SEARCH_LONGEST_WINDOW)
    start = rng.uniform(-OVERHANG, 1 + OVERHANG - length)
    start = min(max(start, 0.0), 1 - length)
    end = start + length
    window = Window(start, end, [Arc(first, 0, start)], [Arc(second, end, 1)])
    if rng.random() > SEARCH_SLIDE_SHARE:
        return window
    rank = int(rng.integers(SEARCH_SLIDES))
    if start > 1 - end:
        heads = islice(slid_heads(first, second, start), rank, None)
        return window._replace(head=next(heads, window.head))
    tails = islice(slid_tails(first, second, end), rank, None)
    return window._replace(tail=next(tails, window.tail))


def end_windows(route: Flight, rng: np.random.Generator) -> list[Window]:
    """Longer and longer ones from each end, in random order.

    A window helps only if it covers all that must change, and most better routes differ from one
    of the ends on. Few random windows reach that far.
    """
    rungs = (np.arange(END_WINDOWS) + rng.random()) / END_WINDOWS
    lengths = np.interp(rungs, (0, 1), (SEARCH_SHORTEST_WINDOW, SEARCH_LONGEST_WINDOW)).tolist()
    spans = [span for length in lengths for span in ((0.0, length), (1 - length, 1.0))]
    return [
        Window(start, end, [Arc(route, 0, start)], [Arc(route, end, 1)])
        for start, end in rng.permutation(spans).tolist()
    ]


def window_guesses(
    problem: ScaledProblem,
    window: Window,
    delta_v: float,
    keep_clear: bool,
    monitor: Monitor,
    rng: np.random.Generator,
) -> list[InitialGuess]:
    """Whole routes, with each of the best new ways across the window.

    The arrival of `problem` must be a fixed state, and `delta_v` is about what a good route takes.
    """
    start, end, head, tail = window
    ends = head[-1].flight.at([head[-1].end]), tail[0].flight.at([tail[0].start])
    problem = problem.at(head[0].flight.problem.boundary.design)
    short = problem.window(start, end, np.vstack([outputs.points for outputs in ends]))
    coasts = end_coasts(short)
    kicked = kicked_guesses(coasts, delta_v, keep_clear, Novelty().admits, rng)
    guesses = [*splices(*coasts, WINDOW_SPLICES), *islice(kicked, SEARCH_WINDOW_KICKS)]
    limit = LOSING * delta_v
    energies = (descend_briefly(short, guess, monitor, limit) for guess in guesses)
    flown = [(e, g) for e, g in zip(energies, guesses, strict=True) if e and e.flight.complete]

    known = [head[0].flight.at(start + (end - start) * PROBES).cartesian[:, :3]]
    lengths = [arc.end - arc.start for arc in (*head, Arc(head[0].flight, start, end), *tail)]
    joints, spliced = np.cumsum(lengths)[:-1].clip(0, 1).tolist(), []
    for energy, guess in sorted(flown, key=lambda pair: pair[0].virtual_delta_v):
        positions = energy.flight.at(PROBES).cartesian[:, :3]
        if energy.virtual_delta_v < limit and not any(is_same_route(positions, p) for p in known):
            known.append(positions)
            whole = chained([*head, Arc(energy.flight, 0, 1), *tail], joints)
            spliced.append(replace(whole, is_clear=guess.is_clear))
    return spliced[:WINDOW_RESULTS]
