"""Seeds from a solution of the same transfer or of a similar one."""

from dataclasses import replace

from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.homotopy.thrust_continuation import duty_of
from pddp_toolkit._solver.homotopy.warm_start import (
    as_it_stands,
    carry_sharply,
    continue_from,
    guess_from_solution,
)
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.state import Search

#: At this mean throttle, a route is near the limit of its engine.
SATURATED_DUTY = 0.8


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
