"""The numbers that govern the rough descents in `screening`."""

from typing import NamedTuple


class Care(NamedTuple):
    #: Of an interval.
    radians: float
    #: A coast keeps this share of the mean acceleration as its ε.
    least_gain: float
    most_iterations: int
    least_reweightings: int
    #: A descent is over once the Δv changes by less than the first, with a move below the second.
    level_change: float
    level_move: float


class SplineTuning(NamedTuple):
    """All are empirical. Compiled code reads them as constants."""

    #: For a guess; and for a route that may win, before it becomes an extremal.
    rough: Care = Care(0.55, 0.02, 40, 5, 3e-3, 0.05)
    fine: Care = Care(0.3, 0.005, 60, 12, 4e-4, 0.01)

    # The mesh.
    #: It is uneven if an interval is this factor longer than is usual, or its square shorter.
    uneven: float = 1.4
    fewest_intervals: int = 8
    most_intervals: int = 2000

    # Steps. A node's move is a share of its orbit's size and speed.
    #: The damping μ aims for the first as the largest move, and a step is cut to the second.
    usual_move: float = 0.2
    longest_move: float = 0.3
    #: An interval's stretch counts as this much of a move; and has this share of its damping.
    stretch_move: float = 0.5
    stretch_damping: float = 0.1
    #: Added to μ for an end's phase. Between two coasts on their orbits, the cost is flat in it.
    phase_damping: float = 1e-3
    first_damping: float = 1e-2
    least_damping: float = 1e-8
    #: μ changes by at most this factor in an iteration, and by it after a nonconvex sweep.
    damping_factor: float = 4.0
    most_sweeps: int = 12
    #: A step turns back if its cosine with the last is below this, and μ then grows by the factor.
    turning_back: float = -0.3
    turning_factor: float = 3.0

    # Path penalties.
    #: They begin at this share of a constraint's scale, and a depth of all of it costs so many Δv.
    margin: float = 0.1
    price: float = 9.0

    # From energy to fuel.
    #: Reweighting begins after a move below this, or after so many iterations.
    energy_move: float = 0.12
    energy_iterations: int = 8
    #: It multiplies ε by |p| to the power 1.5, where |p| counts as at most this.
    greatest_growth: float = 2.0
    #: A burn saturates up to this |p|.
    greatest_primer: float = 5.0

    # From a refined route to an extremal.
    #: Its ρ1, and that of a second try on more stages.
    smoothing: float = 0.07
    gentle_smoothing: float = 0.15
    #: The share of the usual cushion on each body; and the most iterations.
    cushion: float = 0.3
    extremal_iterations: int = 40

    # Giving up.
    #: After so many iterations, a descent is judged by the Δv that it may yet reach. After the
    #: second, it may yet halve; or keep its pace for the third, to gain at most this factor more.
    fair_try: int = 3
    halving_iterations: float = 3.0
    trend_iterations: float = 5.0
    greatest_trend: float = 1.3
    #: One that uses all its iterations is kept if the last changes its Δv by less than this share.
    circling_change: float = 0.03
    #: So many intervals of one iteration are a unit of work, and a start is so many more.
    intervals_per_work: int = 30
    start_work: int = 8


SPLINE = SplineTuning()
