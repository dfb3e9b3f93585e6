"""The layout of the arrays that the generated and the compiled code share.

Everything is held in rows of `ROW_WIDTH` numbers, which vector instructions treat at once. The
independent variable is the fraction of the flight, from 0 to 1.
"""

ROW_WIDTH = 16

# A *point* is one row: six coordinates and the mass, their seven costates, and two integrals.
COORDINATES = 6
MASS = 6
STATES = 7
CANONICAL = 2 * STATES
COST = 14  # ∫ L dt, with the running cost that matches the smoothing
VIRTUAL_DELTA_V = 15  # what the virtual control supplied

# A row of the transition matrix Φ has a column for each canonical variable, and then one for the
# derivative along a given direction of the parameter vector.
PARAM_COLUMN = 14
# In the rows of the first-order sweep, the next column holds the constant term.
CONSTANT_COLUMN = 15

# The *homotopy parameters*, `params`, are every number that the solver may vary between flights.
DURATION = 0
THRUST = 1  # the engine's rating, as an acceleration at the initial mass
EXHAUST_SPEED = 2
VIRTUAL_GAIN = 3  # ε of the virtual control: massless, unbounded, with acceleration −ε p
FUEL_WEIGHT = 4  # the constant in the switching function; 1 for minimum fuel
SMOOTHING = 5  # ρ1
EXPONENTIAL_DEPTH = 6  # κ: for how many widths beyond g = 0 a path penalty grows exponentially
START_TIME = 7  # the departure's delay; or where a window of the flight begins
# This is 1 in a verifying propagation, where the state's rates use exact steps for the switches and
# the true control law. The costates and Φ always follow the smoothed H.
IS_SHARP = 8
# Each path constraint then has three: the weight η, the width ρ2, and the factor that corrects the
# estimate of a stay, if it limits one.
PATH_PENALTIES, PENALTY_SIZE = 9, 3
PENALTY_WEIGHTS, PENALTY_WIDTHS, STAY_FACTORS = (
    slice(PATH_PENALTIES + i, None, PENALTY_SIZE) for i in range(PENALTY_SIZE)
)

# Beyond this many widths from its switch, softplus is linear or zero to rounding.
SATURATION = 37.0

# What the `outputs` function gives, after the Cartesian position and velocity.
OUTPUT_THROTTLE = 6
OUTPUT_DIRECTION = 7  # the control law's push at full throttle; shorter than 1 for a tilted sail
OUTPUT_SWITCHING = 10
OUTPUT_HAMILTONIAN = 11
OUTPUT_PULL = 12  # Σ GM/r³ over the bodies
OUTPUT_PRIMER = 13  # |p|
# These three hold at full throttle, and are fractions of the rating.
OUTPUT_THRUST, OUTPUT_FLOW, OUTPUT_POWER = 14, 15, 16
OUTPUT_BODIES = 17  # then position and GM of each

# What the `terminal` function gives: Ψ, padded with zeros to six; Ψx by rows; Σ νᵢ Ψᵢxx by rows.
TERMINAL_JACOBIAN = COORDINATES
TERMINAL_HESSIAN = TERMINAL_JACOBIAN + COORDINATES * STATES
TERMINAL_SIZE = TERMINAL_HESSIAN + STATES * STATES

# The `around_orbit` function first gives the rates, whose VIRTUAL_DELTA_V also counts the engine.
# Then come H times the duration; the time τ that a radian of the fast angle takes, and its
# gradient; and each g.
ORBIT_HAMILTONIAN, ORBIT_SLOWNESS, ORBIT_SLOWNESS_SLOPES = range(ROW_WIDTH, ROW_WIDTH + 3)
ORBIT_PATH = ORBIT_SLOWNESS_SLOPES + COORDINATES

# A step of collocation is worked out at this many *Gauss points* at once, by vector instructions.
GAUSS_POINTS = 8

# What the `collocate` function reads and writes, as indices into its *step record*.
RECORD_END = 0  # the point at the step's end; the rates at its start must be given here
RECORD_STEP = ROW_WIDTH  # given: the step's length
RECORD_GOAL = RECORD_STEP + 1  # given: the change of the Gauss points at which to stop iterating
RECORD_ROUNDS = RECORD_STEP + 2  # how many rounds that took; MOST_ROUNDS if it was never reached
RECORD_LENGTH = RECORD_STEP + 3  # how much of the record is used
RECORD_PASSES = RECORD_STEP + 4  # given to `transition_step`: how often to pass over the points
RECORD_STAGE = RECORD_STEP + 5  # the stage's index, which the routines do not read
RECORD_IS_POWERED = RECORD_STEP + 6  # 1 unless the engine's term was off throughout the step
RECORD_SPECTRUM = RECORD_STEP + GAUSS_POINTS  # the squared size of the rates' Legendre coefficients
# At each Gauss point, Σ|Aᵢⱼ Aⱼᵢ| of the drift's Jacobian: about 8 ω² in an orbit.
RECORD_JACOBIAN_NORM = 2 * ROW_WIDTH
# The Jacobian's entries that are not zero, by Gauss point, in single precision.
RECORD_JACOBIAN = RECORD_JACOBIAN_NORM + GAUSS_POINTS
RECORD_SIZE = RECORD_JACOBIAN + CANONICAL * ROW_WIDTH * GAUSS_POINTS // 2
MOST_ROUNDS = 20

# `coast_step` propagates this many coasts at once, one in each *lane*, in single precision.
LANES = 32
# The rows of its block.
LANE_RATES = COORDINATES  # the coordinates come first
LANE_CARTESIAN = LANE_RATES + COORDINATES
LANE_FRACTION = LANE_CARTESIAN + COORDINATES
# Σ GM/r³. A huge value here makes the step null, so that it only fills in the other rows.
LANE_PULL = LANE_FRACTION + 1
LANE_END = LANE_PULL + 1  # the fraction that no step passes
LANE_DEPTH = LANE_END + 1  # the largest g
LANE_RISE = LANE_DEPTH + 1  # the change of Σ GM/r³ in the last step
# This row begins with a bit for each lane that has passed an apsis, reached its end or crashed.
LANE_ALERTS = LANE_RISE + 1
LANE_ROWS = LANE_ALERTS + 1
