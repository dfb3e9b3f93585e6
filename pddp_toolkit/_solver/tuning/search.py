"""The numbers that govern which starts `auto` makes, which it finishes, and when it stops."""

from typing import NamedTuple


class SearchTuning(NamedTuple):
    """All are empirical: they work on the benchmarks, and no theory fixes them."""

    # Planned starts: the most of each kind.
    spirals: int = 6
    blends: int = 3
    splices: int = 3
    #: And in all, at a point of a sweep that no neighbour has reached.
    likeliest: int = 2
    #: Beyond this many radians a kick scrambles the phase, and one more turn hardly matters.
    long_flight_radians: float = 150.0
    #: About a single body, and beyond this many, routes differ only in their number of turns.
    long_keplerian_radians: float = 50.0
    #: On a plain transfer about one, kicks find nothing new once so many planned starts agree.
    plain_hits: int = 3

    # Random starts.
    starts_per_round: int = 8
    coasts_per_end: int = 96
    #: In pairing them, a mismatch that is only a slip in time counts for this share.
    slip_price: float = 0.3
    #: Kicks come in this first share of a flight, and range over this factor in size.
    latest_kick: float = 0.45
    kick_range: float = 20.0
    #: In the unit of speed; and as a share of the engine's Δv, unless so many rounds find nothing.
    largest_kick: float = 0.6
    modest_kick: float = 0.5
    modest_rounds: int = 2
    #: A start must differ from each earlier one by this share of its size. Those that look
    #: cheapest crowd round a few routes, and the best route is often not among them.
    new_route: float = 0.25
    #: How many of the best candidates the kicks branch off.
    parents: int = 3

    # Candidates. Factors are on the best solution's Δv at minimum energy, unless they say not.
    #: A descent that lingers above the first is given up. Below the second, one is finished.
    losing: float = 1.5
    promising: float = 1.3
    #: Sharpening saves about this share of what a smooth throttle burns beyond its running cost.
    sharpening_gain: float = 0.4
    #: On the propellant so estimated: below this, a candidate is carried to bang-bang. The second
    #: is for those that come from moves or continuation, of which there are many.
    contending: float = 1.1
    close_contending: float = 1.04
    #: A `thorough` search lists so many families, if it can; a pygmo population gets no more.
    listed_families: int = 8
    #: Beyond this factor one is of interest only as a family, and may be given up after this work.
    leading: float = 1.02
    runner_up_work: int = 2500
    #: One that then fails, with a defect above this, is sharpened again with every step checked.
    hidden_defect: float = 5e-3
    #: Constraints are in the way of a candidate if they raise its own Δv by this factor.
    obstructed: float = 1.1
    #: The same under a limit on a stay, where the other side of the region is often the better one.
    obstructed_stay: float = 1.01
    #: Its likely mean throttle: may be out of reach; surely is; too far out to give a least time.
    doubtful_duty: float = 0.6
    hopeless_duty: float = 1.45
    absurd_duty: float = 5.0
    #: Candidates that are finished side by side; and how many to finish for minimum time.
    batch: int = 4
    most_timed_candidates: int = 4
    #: Two are the same if their positions agree to the first share, and their cost to the second
    #: at minimum energy or to the third on the real engine.
    same_route: float = 0.02
    same_energy: float = 0.02
    same_cost: float = 1e-3

    # Starts by continuation.
    #: How many routes are followed.
    continued: int = 3
    #: A strong engine is approached from at most so many others, each this much weaker again.
    most_weaker_engines: int = 3
    weaker: float = 4.0
    #: A route that cannot be followed to less thrust at this mean throttle has met its limit.
    saturated_duty: float = 0.8
    #: The thrust that is then advised is at most this factor above the least that was followed.
    least_thrust_margin: float = 1.05

    # Moves. Factors are on the Δv at minimum energy of a population's best route.
    #: The share of moves that join two routes, and the share that are crossovers.
    second_parent: float = 0.4
    crossover_share: float = 0.3
    #: Guesses in a crossover; the joints among which they are sought; and the share of the
    #: flight by which its tail may slide.
    crossovers: int = 3
    most_joints: int = 8
    largest_slide: float = 0.15
    #: Windows span these shares of the flight. Those that overhang an end are moved up to it.
    shortest_window: float = 0.35
    longest_window: float = 0.9
    overhang: float = 0.1
    #: A new best route is first given so many from each end.
    end_windows: int = 4
    #: Starts within a window, and how many of their minima are spliced in.
    window_splices: int = 1
    window_kicks: int = 4
    window_results: int = 2
    #: The share of windows with a side that slides in time, at one of so many best joints.
    slide_share: float = 0.4
    slides: int = 3
    #: As `losing` and `promising`, but wider than that, since on a long flight the Δv says less.
    move_promising: float = 1.5
    #: Descents that take longer than the first seldom pay; they are judged after the second.
    move_iterations: int = 60
    move_fair_try: int = 10
    #: A new population's largest kick is the first factor, or up to the second times that.
    first_kick: float = 0.2
    first_kick_range: float = 15.0
    #: It begins with so few starts, at a random place among so many of the best. With more, or
    #: with the best, every population would begin on the route that is easiest to hit.
    founders: int = 2
    founder_ranks: int = 12

    # Populations.
    leaders: int = 2
    independents: int = 3
    #: Of those, how many grow trees. Routes with large burns are better found without.
    with_trees: int = 2
    moves_per_turn: int = 4
    #: An independent one gives way to a new one after this many turns without gain; and after the
    #: second, if it has found the best route.
    stale_turns: int = 3
    finder_turns: int = 1
    #: Parents are among so many of the cheapest routes.
    most_parents: int = 80
    #: In the choice of a parent, each use counts as this share of its cost, and chance as this.
    reuse_penalty: float = 0.03
    selection_noise: float = 0.05
    #: A route that could not be brought to the engine ranks at this factor on its Δv.
    unflown: float = 1.2
    #: A route whose bound on the propellant is the first factor above the best solution's is not
    #: brought to the engine. It ranks at the second factor on that bound.
    outclassed: float = 1.1
    over_bound: float = 1.2

    # Stopping.
    most_rounds: int = 16
    most_spiral_rounds: int = 2
    #: A round gains if it brings the cost below this share.
    gain: float = 0.999
    #: Pairs of the least share of the starts that hit the best, and the rounds without gain.
    patience: tuple[tuple[float, int], ...] = ((0.5, 2), (0.2, 4), (0.0, 6))
    #: A route that this share of the starts hit needs no improvement.
    easy_share: float = 0.2
    #: Below this share after so many rounds, improvement is a better use of the time than starts.
    hard_share: float = 0.08
    telling_rounds: int = 2
    #: The first starts of a longer flight among several bodies are screened as splines.
    long_time: float = 8.0
    #: Where exact starts follow, those count as so many rounds without gain.
    rough_rounds: int = 3
    #: A record is continued from other ends and engines once it has stood for so many turns.
    standing_turns: int = 6
    #: Costs within this share agree.
    agreement: float = 0.005
    #: A route is settled when so many populations have come within this share of its cost, which
    #: allows for other burns on the same route, and it has stood for so many turns.
    finding: float = 0.015
    settling_finders: int = 4
    settling_turns: int = 40
    #: Whole searches are better witnesses.
    settling_restarts: int = 3
    #: Constraints split each route into several, so patience is this much more.
    constrained_patience: float = 2.0
    #: A search is still improving if its last gain came after this share of it.
    late_gain: float = 0.7
    #: A turn counts once up to this many units of work, and beyond that in proportion.
    usual_work: int = 14_000
    #: Faster routes are sought at the first share of the least time, while it falls to the second.
    shorter: float = 0.9
    time_gain: float = 0.99

    # From bare costates.
    #: Those that miss by less than this are taken to belong to an extremal.
    near_miss: float = 0.02
    retimings: int = 3
    second_order_iterations: int = 400


class Effort(NamedTuple):
    """When improvement ends. Each effort must be no less than the one before it, in every field."""

    #: Turns without gain: once so many populations agree on the best route; and until they do, on
    #: top of as many as the last gain took.
    finders: int
    agreed_patience: int
    patience: int
    most_turns: int


SEARCH = SearchTuning()
EFFORTS = {
    "quick": Effort(2, 6, 8, 24),
    "normal": Effort(4, 40, 110, 320),
    "thorough": Effort(8, 300, 600, 2000),
}
