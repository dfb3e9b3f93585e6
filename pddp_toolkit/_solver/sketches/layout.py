"""The arrays that describe sketches and their waypoints.

The central body has a unit GM, and the departure's orbit has about a unit radius. Its pole is the
z axis. Times count from the first departure epoch.
"""

from typing import NamedTuple

import numpy as np

#: A sketch has a row for each stop. First are its variables: the date of arrival, the stay, and the
#: incoming and the outgoing excess velocity.
DATE, STAY, INCOMING, OUTGOING, VARIABLES = 0, 1, 2, 5, 8
#: Then come the longitude that the leg to this stop sweeps, the cost of that leg, and the stop's
#: row in `Chart.waypoints`.
SWEEP, COST, WAYPOINT, STOP_WIDTH = 8, 9, 10, 11

#: A waypoint begins with the bounds on its date, its stay and its excess speed.
FIRST_DATE, LAST_DATE, LEAST_STAY, MOST_STAY, LEAST_SPEED, MOST_SPEED = range(6)
#: Whether the excess speed is preserved, and the square of the circular speed at the least
#: periapsis.
IS_FLYBY, TURNING = 6, 7
#: The mass that is left there, and the Δv that a unit of each squared excess speed is worth.
DROP, INCOMING_PRICE, OUTGOING_PRICE = 8, 9, 10
#: A number that waypoints at the same body share, and that body's mean angular rate and speed.
BODY, RATE, SPEED = 11, 12, 13
#: Its first row in `Chart.tracks`, the date of that row, the time between rows, and their number.
TRACK_ROW, TRACK_START, TRACK_STEP, TRACK_COUNT, WAYPOINT_WIDTH = 14, 15, 16, 17, 18

#: Costs are compared as fractions of themselves plus this, which is about 1 km/s among the planets.
SMALL_COST = 0.03
#: The engine's thrust is tabulated in so many equal intervals of r / (1 + r).
THRUST_BINS = 256
#: The most intervals of longitude in one leg.
MOST_CELLS = 160


class Chart(NamedTuple):
    """What compiled code knows of a mission."""

    waypoints: np.ndarray
    #: The states of every waypoint's target, at even times.
    tracks: np.ndarray
    #: The engine's acceleration of the initial mass, by radius.
    thrusts: np.ndarray
    exhaust_speed: float
    least_duration: float
    most_duration: float
