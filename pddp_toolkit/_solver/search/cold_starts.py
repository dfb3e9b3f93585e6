"""The starts of a search that has no guess, and when to stop making them."""

from itertools import chain

from pddp_toolkit._solver.results.families import merge_families
from pddp_toolkit._solver.search.design_starts import DesignStarts
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.search.mission_starts import MissionStarts
from pddp_toolkit._solver.search.rough_starts import screen_roughly
from pddp_toolkit._solver.search.starts import Starts

#: On a plain transfer about one, kicks find nothing new once so many planned starts agree.
PLAIN_HITS = 3
SEARCH_MOST_ROUNDS = 16
MOST_SPIRAL_ROUNDS = 2
#: A round gains if it brings the cost below this share.
SEARCH_GAIN = 0.999
#: Pairs of the least share of the starts that hit the best, and the rounds without gain.
SEARCH_PATIENCE = ((0.5, 2), (0.2, 4), (0.0, 6))
#: Below this share after so many rounds, improvement is a better use of the time than starts.
HARD_SHARE = 0.08
TELLING_ROUNDS = 2
#: The first starts of a longer flight among several bodies are screened as splines.
LONG_TIME = 8.0
#: Where exact starts follow, those count as so many rounds without gain.
ROUGH_ROUNDS = 3


def new_starts(exploration: Exploration) -> Starts | DesignStarts | MissionStarts:
    problem, revolutions = exploration.problem, exploration.transfer.revolutions
    if problem.boundary.has_junctions:
        return MissionStarts(problem, exploration.monitor, exploration.rng, exploration.for_each)
    if problem.boundary.space.is_drawn.any():
        return DesignStarts(problem, revolutions, exploration.rng, exploration.for_each)
    return Starts(problem, revolutions)


def explore(exploration: Exploration) -> None:
    """The planned starts, and then random rounds until they stop finding better."""
    starts = new_starts(exploration)
    exploration.trusts_planned_turns = starts.trusts_planned_turns
    batches = starts.planned()
    if exploration.suits_splines and exploration.problem.boundary.duration > LONG_TIME:
        batches = list(batches)
        screen_roughly(exploration, [*chain.from_iterable(batches)])
        if exploration.is_solved and exploration.trusts_splines:
            return
    for guesses in batches:
        exploration.take(guesses)
        if exploration.is_solved and exploration.share_of_hits >= starts.sufficient_share:
            break
    if exploration.is_solved and (starts.trusts_planned_turns or _has_plain_optimum(exploration)):
        return
    quiet_rounds = ROUGH_ROUNDS if exploration.rough_routes and exploration.is_solved else 0
    most_rounds = MOST_SPIRAL_ROUNDS if starts.trusts_planned_turns else SEARCH_MOST_ROUNDS
    for rounds in range(most_rounds):
        if rounds >= TELLING_ROUNDS and _is_hard(exploration):
            return
        before = exploration.best_cost
        exploration.take(starts.random(exploration.candidates, exploration.rng))
        quiet_rounds = 0 if exploration.best_cost < SEARCH_GAIN * before else quiet_rounds + 1
        if quiet_rounds >= _patience(exploration):
            return


def _is_hard(exploration: Exploration) -> bool:
    """Then `Improvement` follows, and makes better use of the time."""
    is_seldom_hit = exploration.is_solved and exploration.share_of_hits < HARD_SHARE
    return exploration.suits_splines and is_seldom_hit


def _has_plain_optimum(exploration: Exploration) -> bool:
    """Between fixed points about one body, with nothing in the way, planned starts agree."""
    transfer, problem = exploration.transfer, exploration.problem
    has_extras = transfer.constraints or transfer.forces or transfer.terminal
    is_plain = len(problem.model.body_names) == 1 and problem.model.is_steady and not has_extras
    is_fixed = not (len(problem.boundary.space) or problem.boundary.has_junctions)
    return is_plain and is_fixed and merge_families(exploration.found)[0].hits >= PLAIN_HITS


def _patience(exploration: Exploration) -> int:
    """Rounds without gain before stopping: few where the best route is easy to hit."""
    share = exploration.share_of_hits or len(exploration.slower_days) / max(1, exploration.starts)
    if not share:
        return SEARCH_MOST_ROUNDS
    return next(rounds for least, rounds in SEARCH_PATIENCE if share >= least)
