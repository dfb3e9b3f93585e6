"""The constraints on a sketch: their linear models, and the nearest sketch that obeys them."""

import math

import numpy as np

from pddp_toolkit._compiler.runtime.jit import ZERO, inner
from pddp_toolkit._solver.sketches.conics import (
    Vector,
    dot,
    mixed,
    norm,
    put_vector,
    scaled,
    unit,
    vector_in,
)
from pddp_toolkit._solver.sketches.layout import (
    BODY,
    DATE,
    FIRST_DATE,
    INCOMING,
    IS_FLYBY,
    LAST_DATE,
    LEAST_SPEED,
    LEAST_STAY,
    MOST_SPEED,
    MOST_STAY,
    OUTGOING,
    RATE,
    STAY,
    TURNING,
    VARIABLES,
    WAYPOINT,
    Chart,
)

#: A limit is value + gradient·step ≤ 0, or = 0. It has a multiplier, and its gradient has six
#: entries, which belong to two runs of three variables.
VALUE, IS_EQUALITY, MULTIPLIER, RUNS, GRADIENT, LIMIT_WIDTH = 0, 1, 2, 3, 5, 11
#: Each stop has these limits. First are those on its times, of which a range takes two rows.
_DATES, _STAYS, _ORDER, _DURATIONS = 0, 2, 4, 5
#: Then come those on its velocities. The last three are a flyby's, or bound the outgoing speed.
INCOMING_SPEEDS, PASSAGE, TURN, LIMITS = 7, 9, 10, 12

#: A leg lasts for at least this many radians of its faster body's motion. Back to the same body it
#: needs the second number, which leaves room for half a revolution through the periapsis.
LEAST_RADIANS, LEAST_RETURN_RADIANS = 0.05, 1.8
#: A flyby that cannot turn by this many radians is taken not to turn at all.
_SLIGHT_TURN = 1e-3
_NONE, _AHEAD = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)


@inner
def least_leg(origin: np.ndarray, target: np.ndarray) -> float:
    radians = LEAST_RETURN_RADIANS if origin[BODY] == target[BODY] else LEAST_RADIANS
    return float(radians / max(origin[RATE], target[RATE]))


@inner
def half_turn_sine(waypoint: np.ndarray, speed: float) -> float:
    """sin(δ/2) for the greatest deflection δ."""
    return float(waypoint[TURNING] / (waypoint[TURNING] + speed * speed + 1e-300))


@inner
def _limit(row: np.ndarray, value: float, first: int, a: Vector, second: int, b: Vector) -> None:
    row[VALUE], row[IS_EQUALITY], row[RUNS], row[RUNS + 1] = value, 0.0, first, second
    row[GRADIENT], row[GRADIENT + 1], row[GRADIENT + 2] = a
    row[GRADIENT + 3], row[GRADIENT + 4], row[GRADIENT + 5] = b


@inner
def _between(
    rows: np.ndarray,
    value: float,
    least: float,
    most: float,
    first: int,
    a: Vector,
    second: int,
    b: Vector,
) -> None:
    _limit(rows[0], value - most, first, a, second, b)
    below = least - value if least < most else -math.inf
    _limit(rows[1], below, first, scaled(-1.0, a), second, scaled(-1.0, b))
    rows[0, IS_EQUALITY] = least >= most


@inner
def linearise_limits(
    chart: Chart, sketch: np.ndarray, j: int, durations: tuple[float, float], rows: np.ndarray
) -> None:
    """Write the limits of the stop `j`."""
    stop, at = sketch[j], VARIABLES * j
    waypoint = chart.waypoints[int(stop[WAYPOINT])]
    for i in range(LIMITS):
        rows[i, VALUE], rows[i, IS_EQUALITY] = -math.inf, 0.0
    first, last = waypoint[FIRST_DATE], waypoint[LAST_DATE]
    _between(rows[_DATES:], stop[DATE], first, last, at, _AHEAD, at, _NONE)
    least, most = waypoint[LEAST_STAY], waypoint[MOST_STAY]
    _between(rows[_STAYS:], stop[STAY], least, most, at + STAY, _AHEAD, at, _NONE)
    if j:
        before = sketch[j - 1]
        room = stop[DATE] - before[DATE] - before[STAY]
        room -= least_leg(chart.waypoints[int(before[WAYPOINT])], waypoint)
        _limit(rows[_ORDER], -room, at, (-1.0, 0.0, 0.0), at - VARIABLES, (1.0, 1.0, 0.0))
    if j == len(sketch) - 1:
        (least, most), back = durations, (-1.0, 0.0, 0.0)
        lasted = stop[DATE] - sketch[0, DATE]
        _between(rows[_DURATIONS:], lasted, least, most, at, _AHEAD, ZERO, back)

    incoming, outgoing = vector_in(stop[INCOMING:]), vector_in(stop[OUTGOING:])
    least, most = waypoint[LEAST_SPEED], waypoint[MOST_SPEED]
    speed, towards, away = norm(incoming), unit(incoming), unit(outgoing)
    first, second = at + INCOMING, at + OUTGOING
    # A velocity may pass through zero.
    least = least if least > 0.0 else -math.inf
    if most > 0.0:
        _between(rows[INCOMING_SPEEDS:], speed, least, most, first, towards, at, _NONE)
    if most > 0.0 and not waypoint[IS_FLYBY]:
        _between(rows[PASSAGE:], norm(outgoing), least, most, second, away, at, _NONE)
    if not waypoint[IS_FLYBY]:
        return
    sine, kick = half_turn_sine(waypoint, speed), mixed(1.0, outgoing, -1.0, incoming)
    if sine < _SLIGHT_TURN / 2.0:
        for i in range(3):
            axis = (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2))
            _limit(rows[PASSAGE + i], kick[i], first, scaled(-1.0, axis), second, axis)
            rows[PASSAGE + i, IS_EQUALITY] = 1.0
        return
    _limit(rows[PASSAGE], norm(outgoing) - speed, first, scaled(-1.0, towards), second, away)
    rows[PASSAGE, IS_EQUALITY] = 1.0
    # The flyby changes the velocity by at most 2 v sin(δ/2).
    by_incoming = mixed(-1.0, unit(kick), 2.0 * sine * (1.0 - 2.0 * sine), towards)
    _limit(rows[TURN], norm(kick) - 2.0 * speed * sine, first, by_incoming, second, unit(kick))


@inner
def _within(velocity: Vector, waypoint: np.ndarray) -> Vector:
    speed = min(max(norm(velocity), waypoint[LEAST_SPEED]), waypoint[MOST_SPEED])
    return scaled(speed, unit(velocity))


@inner
def project(chart: Chart, sketch: np.ndarray, begin: int, durations: tuple[float, float]) -> None:
    """Move the stops from `begin` on into their limits, as far as those agree."""
    last = len(sketch) - 1
    for j in range(begin, last + 1):
        stop, waypoint = sketch[j], chart.waypoints[int(sketch[j, WAYPOINT])]
        stop[STAY] = min(max(stop[STAY], waypoint[LEAST_STAY]), waypoint[MOST_STAY])
        if j:
            before = sketch[j - 1]
            leg = least_leg(chart.waypoints[int(before[WAYPOINT])], waypoint)
            stop[DATE] = max(stop[DATE], before[DATE] + before[STAY] + leg)
        if j == last:
            earliest = sketch[0, DATE] + durations[0]
            stop[DATE] = min(max(stop[DATE], earliest), sketch[0, DATE] + durations[1])
        stop[DATE] = min(max(stop[DATE], waypoint[FIRST_DATE]), waypoint[LAST_DATE])

        incoming = _within(vector_in(stop[INCOMING:]), waypoint)
        outgoing = _within(vector_in(stop[OUTGOING:]), waypoint)
        if waypoint[IS_FLYBY]:
            speed, towards, away = norm(incoming), unit(incoming), unit(outgoing)
            cosine, least = dot(towards, away), 1.0 - 2.0 * half_turn_sine(waypoint, speed) ** 2
            if cosine < least:
                aside = unit(mixed(1.0, away, -cosine, towards))
                away = mixed(least, towards, math.sqrt(1.0 - least * least), aside)
            outgoing = scaled(speed, away)
        put_vector(stop[INCOMING:], incoming)
        put_vector(stop[OUTGOING:], outgoing)
