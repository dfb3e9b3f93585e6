"""The order in which sketches get the places of a beam.

Time that is left may be needed later or not, so a cheap sketch that took long must not crowd out
one that is costlier and quick. Sketches therefore compete in groups, by their body and their
elapsed time.
"""

import numpy as np

from pddp_toolkit._solver.sketches.layout import DATE, SMALL_COST, WAYPOINT, Chart

#: The greatest duration is divided into so many strata of elapsed time.
STRATA = 12
#: A group loses a factor e of its places for this relative excess over the best of a quicker one.
EXCESS = 0.15
#: An excess over this multiple of the best of all counts likewise. Whole sketches get no such
#: leeway.
LEEWAY = 2.0


def ranked(chart: Chart, sketches: np.ndarray, scores: np.ndarray, is_whole: bool) -> np.ndarray:
    """Order sketches so that any head of the list has the best of each group.

    `scores` has a row for each way of judging them, and a sketch takes its best place by any.
    """
    elapsed = (sketches[:, -1, DATE] - sketches[:, 0, DATE]) / chart.most_duration
    strata = np.minimum(elapsed * STRATA, STRATA - 1).astype(int)
    # Whole sketches all end at the arrival, so the stop before it tells them apart.
    groups = strata + STRATA * sketches[:, -2 if is_whole else -1, WAYPOINT].astype(int)
    places, leeway = np.full(len(sketches), np.inf), 1.0 if is_whole else LEEWAY
    for row in scores:
        order, ranks = np.lexsort([row, groups]), np.empty(len(row))
        ranks[order] = np.arange(len(row)) - groups[order].searchsorted(groups[order])
        bests = np.full(len(chart.waypoints) * STRATA, np.inf)
        np.minimum.at(bests, groups, row)
        rivals = np.minimum.accumulate(bests.reshape(-1, STRATA), axis=1).ravel()[groups]
        rivals = np.minimum(rivals, leeway * (row.min(initial=np.inf) + SMALL_COST))
        excess = (row - rivals) / (rivals + SMALL_COST)
        places = np.minimum(places, np.log1p(ranks) + excess / EXCESS)
    return places.argsort(kind="stable")
