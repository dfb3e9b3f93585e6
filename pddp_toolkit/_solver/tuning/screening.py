"""The numbers that govern a search among rough routes."""

from typing import NamedTuple


class MoveTuning(NamedTuple):
    """All are empirical. Factors are on the Δv of a population's best route."""

    # The first starts.
    #: So many are kicks. A flight may be easy if the best of each kind agree to this factor.
    first_kicks: int = 16
    agreement: float = 1.02
    #: So many routes at most are finished in search of a first solution.
    first_finishes: int = 4
    #: And so many for each family, where runners-up are wanted. Each is dearer than the last by
    #: this factor, since splines of nearly one cost mostly end in one extremal.
    finishes_per_family: int = 4
    runner_up_gap: float = 1.01

    # Moves.
    #: The shares of the moves that take a batch from the population's trees, and that cross routes.
    tree_share: float = 0.05
    crossover_share: float = 0.5
    #: Guesses in a crossover, and the joints among which they are sought.
    crossovers: int = 6
    most_joints: int = 16
    #: Windows span these shares of the flight, and the third share of them reach an end.
    shortest_window: float = 0.4
    longest_window: float = 0.9
    end_share: float = 0.6
    #: The share of windows that make up for a slide, and the largest as a share of the flight.
    slide_share: float = 0.45
    largest_slide: float = 0.3
    #: A window changes a free duration by up to this factor.
    stretch: float = 1.2
    #: The share of windows that trees fill, where those suit the flight; and guesses in the rest.
    window_tree_share: float = 0.92
    window_kicks: int = 8
    #: Kicks are sized for this factor on the Δv, which is about that at minimum energy.
    kick_scale: float = 1.8
    #: A population without trees begins with so many starts.
    founders: int = 6

    # Routes.
    #: One is kept as a parent below this factor; or any, while there are no more than so many.
    promising: float = 1.55
    fewest_members: int = 3
    #: One is known if another's positions agree to this share, unless it is dearer than that one
    #: by the first factor, or cheaper by the second.
    same_route: float = 0.035
    same_cost: float = 1.03
    better_twin: float = 1.008
    #: Below this factor on the best solution, one is solved exactly; the second is for free ends.
    contending: float = 1.03
    contending_with_ends: float = 1.15
    #: A rough Δv is about the first factor above the true one, and the second above a refined one.
    excess: float = 1.025
    refining_gain: float = 1.015

    # Work.
    #: A turn makes moves for so many units; and a move, or a kick, is so many besides its descents.
    turn_work: int = 7000
    move_work: int = 40
    kick_work: int = 30


MOVES = MoveTuning()
