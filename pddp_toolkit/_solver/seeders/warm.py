"""Seeds from a solution of the same transfer or of a similar one."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pddp_toolkit._compiler.layout import FUEL_WEIGHT
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.homotopy.local_solve import duty_of
from pddp_toolkit._solver.homotopy.remainder import remainder
from pddp_toolkit._solver.homotopy.warm_start import (
    as_it_stands,
    carry_sharply,
    continue_from,
    correct_sharply,
    guess_from_solution,
    restated,
)
from pddp_toolkit._solver.least_time.priced_time import fastest_from_full_thrust, with_own_price
from pddp_toolkit._solver.parameters.joint_corrector import correct_jointly
from pddp_toolkit._solver.parameters.soft_ends import SHARP_SMOOTHING
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.finish import Seed, as_it_is
from pddp_toolkit._solver.search.plan import Stage, Step
from pddp_toolkit._solver.search.state import Search

#: At this mean throttle, a route is near the limit of its engine.
SATURATED_DUTY = 0.8
#: A flight is as good as an extremal if its transversality residual and the jumps of its costates
#: are below these (empirical).
SMALL_RESIDUAL, SMALL_JUMP = 1e-2, 1e-4


def resuming(
    guess: Solution, transfer: Transfer, plan_from: Callable[[Solution], list[Stage]]
) -> list[Stage] | None:
    """Plan for a transfer that departs from part of the way along its guess; None for any other.

    The rest of the guess is tried as it is. If that fails, it is the guess of a usual warm start.
    """
    rest = remainder(guess, transfer)
    if rest is None:
        return None
    usual, *later = plan_from(rest)
    resumed = Stage([Step("the rest of the guess", partial(resume, rest=rest))])
    return [resumed, usual._replace(is_fallback=True), *later]


def resume(search: Search, rest: Solution) -> str | None:
    """Correct the rest of a guess for what has changed, and smooth its throttle only if need be."""
    iterate = restated(rest, search.transfer)
    if iterate is None:
        return "the guess has another objective"
    wanted, is_for_fuel = (
        search.transfer.solver.final_smoothing,
        search.transfer.objective == "fuel",
    )
    is_sharp = math.isclose(rest.smoothing, wanted) if wanted else rest.smoothing <= SHARP_SMOOTHING
    solution = _corrected(search, rest, iterate) if is_sharp or not is_for_fuel else None
    if not search.archive.add(solution, hits=0) and is_for_fuel:
        continue_burns(search, rest)
    return None


def _corrected(search: Search, rest: Solution, iterate: Iterate) -> Solution | None:
    """Return the rest itself if it is still optimal, or else the extremal next to it."""
    solution = as_it_stands(rest, search.transfer)
    if solution and _has_best_ends(solution) and solution.largest_costate_jump < SMALL_JUMP:
        return solution
    options, monitor, rng = search.transfer.solver, search.monitor, search.rng
    if iterate.params[FUEL_WEIGHT]:
        return search.finisher.finish(Seed(correct_sharply(iterate, monitor), as_it_is), rng)
    # This only makes the flight arrive, and so free ends may still have much to gain.
    joined = correct_jointly(with_own_price(iterate), "polishing", monitor).iterate
    solution = search.finisher.finish(Seed(joined, as_it_is, "done"), rng)
    if solution and _has_best_ends(solution):
        return solution
    fastest = fastest_from_full_thrust(with_own_price(iterate), options, monitor, rng)
    return search.finisher.finish(Seed(fastest, as_it_is), rng)


def _has_best_ends(solution: Solution) -> bool:
    return solution.transversality_residual < SMALL_RESIDUAL


def keep_guess(search: Search, guess: Solution) -> str | None:
    """Keep the guess itself, so that a warm start never ends worse than it began."""
    is_kept = search.archive.add(as_it_stands(guess, search.transfer), hits=0)
    return None if is_kept else "the guess is no solution of this transfer"


def continue_burns(search: Search, guess: Solution) -> None:
    """Follow the guess's own extremal through whatever has changed."""
    search.try_extremal(continue_from(guess, search.transfer, search.monitor))


def continue_unsaturated_burns(search: Search, guess: Solution) -> str | None:
    if duty_of(guess._iterate) >= SATURATED_DUTY:
        return "the guess is near the engine's limit, where its burns would only fail slowly"
    continue_burns(search, guess)
    return None


def routes_of(search: Search, guess: Solution) -> list[InitialGuess]:
    """The guess's route; and the same with the constraints in force from the start."""
    route = guess_from_solution(guess, search.transfer)
    return [route, replace(route, is_clear=True)] if search.policy.is_constrained else [route]


def try_route(search: Search, guess: Solution) -> str | None:
    """Solve the guess's route afresh, which may find other burns."""
    if guess.duration_days <= 0:
        return "the guess has no flight"
    search.try_guesses(routes_of(search, guess))
    return None


def continue_bang_bang(search: Search, guess: Solution) -> str | None:
    """Follow a feasible guess to a stronger engine or a looser constraint, without smoothing it."""
    if search.archive.best_cost <= guess._expense_kg:
        return "a solution as good as the guess had been found"
    search.archive.add(carry_sharply(guess, search.transfer, search.monitor, search.rng), hits=0)
    return None
