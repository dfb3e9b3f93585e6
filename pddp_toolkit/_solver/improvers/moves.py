"""The two moves by which a population makes new guesses from the routes that it has.

A *crossover* joins the head of one route to the tail of another, or to its own. The two need not
meet at the same time, so a revolution can be added or dropped. A *window* keeps a head and a tail,
and flies the part between them in another way, as in large neighbourhood search (Shaw, 1998). That
part is a short transfer, which is far easier to search than the whole.
"""

from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.spline_layout import FRACTION, NODE_SIZE
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import problem_between
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, end_to_end
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.improvers.joints import Joint, route_joints
from pddp_toolkit._solver.improvers.track import Track
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.search.archive import BEST_ROUTES
from pddp_toolkit._solver.splines.rough_routes import duration_bounds

#: A crossover may change the duration by this fraction before it is rescaled to fit. One that
#: supplies a window may change it by twice as much, since the window makes up the time.
LARGEST_SLIDE = 0.15
#: The guesses of a crossover are sought among this many of the cheapest joints.
MOST_JOINTS = 16
#: A window spans between these fractions of the flight.
WINDOW_LENGTHS = (0.4, 0.9)
#: A window changes a free duration by up to this factor.
STRETCH = 1.2

_TIME = np.eye(NODE_SIZE)[FRACTION]


def crossed_guesses(head: Track, tail: Track, novelty: Novelty, count: int) -> list[NodeGuess]:
    """Return the cheapest crossovers that are new, each rescaled in time to fit the transfer."""
    if not (joints := _joints(head, tail, LARGEST_SLIDE, MOST_JOINTS)):
        return []
    guesses = []
    for index in novelty.first_new(_at_probes(head, tail, joints), count):
        nodes = _crossed(head, tail, joints[index])
        problem = problem_between(head.problem, tail.problem, nodes[-1, FRACTION])
        guesses.append(end_to_end(problem, [nodes], head.is_clear and tail.is_clear))
    return guesses


def window_guesses(
    first: Track,
    second: Track,
    ways_across: Callable[[ScaledProblem], list[NodeGuess]],
    rng: np.random.Generator,
) -> list[NodeGuess]:
    """Join the head of `first` to the tail of `second` by each of the ways across a random window.

    `ways_across` is given the window as a transfer of its own, and returns guesses for it. Half of
    the windows are cut from a crossover, so that they make up for a revolution more or less.
    """
    head, tail = first.timed_nodes, second.timed_nodes
    if rng.integers(2) and (joints := _joints(first, second, 2 * LARGEST_SLIDE, BEST_ROUTES)):
        head = tail = _crossed(first, second, joints[rng.integers(len(joints))])
    stretched = first.problem.boundary.duration * STRETCH ** rng.uniform(-1, 1)
    problem = problem_between(first.problem, second.problem, stretched)
    duration = problem.boundary.duration
    tail = tail + (duration - tail[-1, FRACTION]) * _TIME
    start, end = _span(rng)
    head = head[: 1 + head[:, FRACTION].searchsorted(start * duration)]
    join = min(tail[:, FRACTION].searchsorted(end * duration), len(tail) - 1)
    start, end = head[-1, FRACTION], tail[join, FRACTION]
    if end <= start or not problem.boundary.has_finite_ends:
        return []
    # The old way across goes into the conversion too, so that an angle keeps its revolutions.
    across = tail[tail[:, FRACTION].searchsorted(start) : join + 1]
    points = problem.model.dynamics.from_cartesian(np.vstack([head, across])[:, :COORDINATES])
    window = problem.window(start / duration, end / duration, points[[len(head) - 1, -1]])
    scale = 1 + (end - start - 1) * _TIME
    return [
        end_to_end(
            problem, [head, way.nodes[1:-1] * scale + start * _TIME, tail[join:]], way.is_clear
        )
        for way in ways_across(window)
    ]


def _span(rng: np.random.Generator) -> tuple[float, float]:
    """Half of the windows reach an end, since most better routes differ from one end on."""
    length = rng.uniform(*WINDOW_LENGTHS)
    start = (1 - length) * (rng.integers(2) if rng.integers(2) else rng.random())
    return start, start + length


def _joints(head: Track, tail: Track, slide: float, count: int) -> list[Joint]:
    shortest, longest = duration_bounds(head.problem)
    return route_joints(head, tail, ((1 - slide) * shortest, (1 + slide) * longest), count)


def _crossed(head: Track, tail: Track, joint: Joint) -> np.ndarray:
    late = tail.timed_nodes[joint.join :] + joint.slide * _TIME
    early = head.timed_nodes[: joint.leave + 1]
    return np.concatenate([early[early[:, FRACTION] < late[0, FRACTION]], late])


def _at_probes(head: Track, tail: Track, joints: list[Joint]) -> np.ndarray:
    """Return the positions of each crossover at `PROBES`, to within a node."""
    leaves, _, slides = np.array(joints).T[..., None]
    early, late = head.timed_nodes, tail.timed_nodes
    times = (tail.problem.boundary.duration + slides) * PROBES
    own = early[:, FRACTION].searchsorted(times)
    other = late[:, FRACTION].searchsorted(times - slides)
    is_early = (own <= leaves)[..., None]
    return np.where(is_early, early.take(own, 0, mode="clip"), late[other])[..., :3]
