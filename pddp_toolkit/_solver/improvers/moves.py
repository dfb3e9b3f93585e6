"""Crossovers and windows, as guesses for rough descents."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.spline_layout import FRACTION, NODE_SIZE
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.crossover import SEARCH_LARGEST_SLIDE
from pddp_toolkit._solver.guesses.initial_guess import problem_between
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, end_to_end
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.seeders.splines import kicked_nodes
from pddp_toolkit._solver.splines.rough_routes import RoughRoute, duration_bounds
from pddp_toolkit._solver.splines.route_joints import Joint, route_joints
from pddp_toolkit._solver.trees.tree_starts import Batch, TreeStarts

#: Guesses in a crossover, and the joints among which they are sought.
MOVES_CROSSOVERS = 6
MOVES_MOST_JOINTS = 16
#: Windows span these shares of the flight, and the third share of them reach an end.
MOVES_SHORTEST_WINDOW = 0.4
MOVES_LONGEST_WINDOW = 0.9
END_SHARE = 0.6
#: The share of windows that make up for a slide, and the largest as a share of the flight.
MOVES_SLIDE_SHARE = 0.45
MOVES_LARGEST_SLIDE = 0.3
#: A window changes a free duration by up to this factor.
STRETCH = 1.2
#: The share of windows that trees fill, where those suit the flight; and guesses in the rest.
MOVES_WINDOW_KICKS = 8
#: A turn makes moves for so many units; and a move, or a kick, is so many besides its descents.
#: The share of windows with a side that slides in time, at one of so many best joints.
SEARCH_SLIDES = 3
TREE_WINDOWS = (Batch(1, 800, 20), Batch(2, 1000, 24))

_TIME = np.eye(NODE_SIZE)[FRACTION]


def crossed_guesses(head: RoughRoute, tail: RoughRoute, novelty: Novelty) -> list[NodeGuess]:
    """Whole routes, hurried or slowed to make up for the slide; the cheapest that are new."""
    if not (joints := _joints(head, tail, SEARCH_LARGEST_SLIDE, MOVES_MOST_JOINTS)):
        return []
    guesses = []
    for index in novelty.first_new(_at_probes(head, tail, joints), MOVES_CROSSOVERS):
        nodes = _crossed(head, tail, joints[index])
        problem = problem_between(head.problem, tail.problem, nodes[-1, FRACTION])
        guesses.append(end_to_end(problem, [nodes], head.is_clear and tail.is_clear))
    return guesses


def _at_probes(head: RoughRoute, tail: RoughRoute, joints: list[Joint]) -> np.ndarray:
    """The positions of each crossover, to within a node."""
    leaves, _, slides = np.array(joints).T[..., None]
    early, late, times = (
        head.timed_nodes,
        tail.timed_nodes,
        (tail.problem.boundary.duration + slides) * PROBES,
    )
    own, other = (
        early[:, FRACTION].searchsorted(times),
        late[:, FRACTION].searchsorted(times - slides),
    )
    is_early = (own <= leaves)[..., None]
    return np.where(is_early, early.take(own, 0, mode="clip"), late[other])[..., :3]


def _joints(head: RoughRoute, tail: RoughRoute, slide: float, count: int) -> list[Joint]:
    shortest, longest = duration_bounds(head.problem)
    return route_joints(head, tail, ((1 - slide) * shortest, (1 + slide) * longest), count)


def _crossed(head: RoughRoute, tail: RoughRoute, joint: Joint) -> np.ndarray:
    late = tail.timed_nodes[joint.join :] + joint.slide * _TIME
    early = head.timed_nodes[: joint.leave + 1]
    return np.concatenate([early[early[:, FRACTION] < late[0, FRACTION]], late])


def window_guesses(
    first: RoughRoute,
    second: RoughRoute,
    delta_v: float,
    keep_clear: bool,
    from_trees: bool,
    monitor: Monitor,
    rng: np.random.Generator,
) -> list[NodeGuess]:
    """The head of one route and the tail of another, or the same, with new ways between them.

    Now and then both are taken from a crossover, and the window makes up for its lap more or less.
    """
    head, tail = first.timed_nodes, second.timed_nodes
    if rng.random() < MOVES_SLIDE_SHARE and (
        joints := _joints(first, second, MOVES_LARGEST_SLIDE, SEARCH_SLIDES)
    ):
        head = tail = _crossed(first, second, joints[rng.integers(len(joints))])
    duration = first.problem.boundary.duration * STRETCH ** rng.uniform(-1, 1)
    problem = problem_between(first.problem, second.problem, duration)
    duration, tail = (
        problem.boundary.duration,
        tail + (problem.boundary.duration - tail[-1, FRACTION]) * _TIME,
    )
    start, end = _span(rng)
    head = head[: 1 + head[:, FRACTION].searchsorted(start * duration)]
    tail = tail[min(tail[:, FRACTION].searchsorted(end * duration), len(tail) - 1) :]
    start, end = head[-1, FRACTION], tail[0, FRACTION]
    if end <= start or not problem.boundary.has_finite_ends:
        return []
    ends = np.array([head[-1, :COORDINATES], tail[0, :COORDINATES]])
    short = problem.window(start / duration, end / duration, ends)
    ways = _ways(short, delta_v, keep_clear, from_trees, monitor, rng)
    scale = 1 + (end - start - 1) * _TIME
    return [
        end_to_end(problem, [head, way.nodes[1:-1] * scale + start * _TIME, tail], keep_clear)
        for way in ways
    ]


def _span(rng: np.random.Generator) -> tuple[float, float]:
    """Most reach an end, since most better routes differ from one of the ends on."""
    length = rng.uniform(MOVES_SHORTEST_WINDOW, MOVES_LONGEST_WINDOW)
    start = (1 - length) * (rng.integers(2) if rng.random() < END_SHARE else rng.random())
    return start, start + length


def _ways(
    short: ScaledProblem,
    delta_v: float,
    keep_clear: bool,
    from_trees: bool,
    monitor: Monitor,
    rng: np.random.Generator,
) -> list[NodeGuess]:
    if from_trees:
        size = TREE_WINDOWS[rng.integers(len(TREE_WINDOWS))]
        if ways := TreeStarts(short, keep_clear, monitor, rng).batch(delta_v, size):
            return ways
    return kicked_nodes(short, delta_v, keep_clear, Novelty(), MOVES_WINDOW_KICKS, monitor, rng)
