"""The numbers that govern the starts of a mission with encounters."""

from typing import NamedTuple


class MissionTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them."""

    # The screen of designs.
    #: Dates are drawn so often, and at each the best of so many of each end's own variables.
    draws: int = 384
    own_draws: int = 16
    #: A long sequence gets fewer draws, so that a step estimates no more phases than this.
    most_rows: int = 100_000
    #: Steps of descent, after each series of which the worse half is dropped.
    steps_between_cuts: tuple[int, ...] = (5, 4, 6, 10)
    #: The damping, as a multiple of the energy; the factors on it that each step tries; and the
    #: factor if none gains.
    first_damping: float = 100.0
    damping_factors: tuple[float, ...] = (0.03, 0.3, 3.0)
    failure_damping: float = 100.0
    #: A phase's Δv counts this much more if it needs the engine throughout.
    duty_price: float = 1.0

    # Starts.
    starts_per_round: int = 8
    #: Designs whose dates all differ by less than this many radians give one start.
    same_dates: float = 0.3
    #: How many of the best routes are varied, and by how many radians their dates then move.
    parents: int = 3
    date_spread: float = 1.0
    #: Each phase takes one of so many likeliest guesses, and all but the first with this chance.
    guesses_per_phase: int = 3
    other_guess: float = 0.2
    #: Among several bodies, so many planned guesses and as many kicked ones are tried to rank them.
    trials_per_phase: int = 3

    #: For least time, the duration costs each of these times as much as full thrust throughout it.
    time_prices: tuple[float, ...] = (0.3, 1.0, 3.0, 10.0, 30.0, 100.0)

    #: To explain a failure, an encounter's bounds grow by this factor, at most so often.
    loosening: float = 4.0
    most_loosenings: int = 10


MISSION = MissionTuning()
#: For each effort, how many times over the starts are made and the best route's dates scanned.
MISSION_SEARCHES = {"quick": 0, "normal": 1, "thorough": 7}
