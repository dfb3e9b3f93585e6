"""The layout of the table of a Hermite spline, which has a column for each node.

An interval is in the column of the node that starts it, and its routines treat `BLOCK` at once.
"""

from pddp_toolkit._compiler.layout import COORDINATES

BLOCK = 8
#: A node is a Cartesian state, and then its fraction of the flight.
FRACTION, NODE_SIZE = COORDINATES, COORDINATES + 1
#: The Gauss points of an interval, as fractions of it.
ABSCISSAE = (0.5 - 3**0.5 / 6, 0.5 + 3**0.5 / 6)

# Rows of the table. The node comes first.
PRIMERS = NODE_SIZE  # at each Gauss point, p and then ε: the acceleration there is ε p
GAIN, PRIMER_SIZE = 3, 4
KEPT_ROWS = PRIMERS + 2 * PRIMER_SIZE
# `spline_flow` gives the natural acceleration, and the orbital rate ω.
ACCELERATION, ORBITAL_RATE = KEPT_ROWS, KEPT_ROWS + 3
# `spline_costates` gives Σ η max(0, g + ρ2) over the user's constraints at their peaks, and the
# gradient of the Δv that is yet to come.
VIOLATION, COSTATES = ORBITAL_RATE + 1, ORBITAL_RATE + 2
CHANGE = COSTATES + COORDINATES  # the step of Newton's method
# `spline_step` gives the squared size of that step as a fraction of the motion; and, in the metric
# of the damping, its product with the last one.
MOVE, PRODUCT = range(CHANGE + NODE_SIZE, CHANGE + NODE_SIZE + 2)
LAST_CHANGE = PRODUCT + 1
END_COSTATES = LAST_CHANGE + COORDINATES  # the same as COSTATES, at the interval's second node
TABLE_ROWS = END_COSTATES + COORDINATES

# What `extra` holds: the table's columns; the weights of a node's change, of its slide along the
# flow and of an interval's stretch; the weight of the path penalties; and 1 if the cost is fuel.
COLUMNS, DAMPING, SLIDE_DAMPING, STRETCH_DAMPING, PENALTY_WEIGHT, IS_FUEL, SETTINGS_SIZE = range(7)

# Newton's equations have 14 rows for each interval, each in two halves: for the first node and for
# the second. The last number of a half is the right-hand side or zero.
SYSTEM_ROWS, RIGHT_SIDE, SECOND_HALF = 2 * NODE_SIZE, 2 * BLOCK - 1, BLOCK
# `spline_system` gives them in single precision without JᵀJ, and then the rows J of the weighted
# defects. To round JᵀJ itself would lose the soft directions in which a route improves.
DEFECT_ROWS = 2 * 3
RECORD_ROWS = SYSTEM_ROWS + DEFECT_ROWS
