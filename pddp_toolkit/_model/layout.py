"""Where each quantity lies in the arrays that the generated and the compiled code share.

Everything is held in rows of `LANES` numbers, which vector instructions treat at once. The
independent variable is the fraction of the flight, from 0 to 1.
"""

LANES = 16

# A *point* is one row: six coordinates and the mass, their seven costates, and two integrals.
COORDINATES = 6
MASS = 6
STATES = 7
CANONICAL = 2 * STATES
COST = 14  # ∫ L dt, with the running cost that matches the smoothing
GHOST_DELTA_V = 15  # what the ghost engine supplied

# A row of the transition matrix Φ has a column for each canonical variable, and then one for the
# derivative along a given direction of the shaping vector.
ALONG = 14

# The *shaping* vector holds every number that the solver may vary between flights.
DURATION = 0
THRUST = 1  # acceleration at the initial mass
EXHAUST_SPEED = 2
GHOST = 3  # ε of the ghost engine: massless, unbounded, with acceleration −ε p
FUEL_PRICE = 4  # the constant in the switching function; 1 for minimum fuel
SMOOTHING = 5  # ρ1
HEADROOM = 6  # κ: for how many widths beyond g = 0 a barrier grows exponentially
BARRIERS = 7  # then η and ρ2 of each path constraint in turn
WEIGHTS, WIDTHS = slice(BARRIERS, None, 2), slice(BARRIERS + 1, None, 2)

# Beyond this many widths from its switch, softplus is linear or zero to rounding.
SATURATION = 37.0

# What the `observe` function gives, after the Cartesian position and velocity.
SEEN_THROTTLE = 6
SEEN_DIRECTION = 7
SEEN_SWITCHING = 10
SEEN_HAMILTONIAN = 11
SEEN_PULL = 12  # Σ GM/r³ over the bodies
SEEN_PATH = 13  # then g of each path constraint, and position and GM of each body

# What the `terminal` function gives: Ψ, padded with zeros to six; Ψx by rows; Σ νᵢ Ψᵢxx by rows.
TERMINAL_JACOBIAN = COORDINATES
TERMINAL_HESSIAN = TERMINAL_JACOBIAN + COORDINATES * STATES
TERMINAL_SIZE = TERMINAL_HESSIAN + STATES * STATES

# A step of collocation is worked out at this many *sites* at once, one in each lane of a vector.
SITES = 8

# What the `collocate` function reads and writes, as indices into its *sheet*.
SHEET_END = 0  # the point at the step's end; the rates at its start must be given here
SHEET_STEP = LANES  # given: the step's length
SHEET_GOAL = SHEET_STEP + 1  # given: the change of the sites at which to stop iterating
SHEET_ROUNDS = SHEET_STEP + 2  # how many rounds that took; MOST_ROUNDS if it was never reached
SHEET_LENGTH = SHEET_STEP + 3  # how much of the sheet is used
SHEET_PASSES = SHEET_STEP + 4  # given to `transit`: how often to pass over the sites
SHEET_STAGE = SHEET_STEP + 5  # the caller's own
SHEET_SPECTRUM = SHEET_STEP + SITES  # the squared size of the rates' Legendre coefficients
SHEET_SWAY = 2 * LANES  # at each site, Σ|Aᵢⱼ Aⱼᵢ| of the drift's Jacobian: about 8 ω² in an orbit
SHEET_JACOBIAN = SHEET_SWAY + SITES  # its entries that are not zero, by site, in single precision
SHEET_SIZE = SHEET_JACOBIAN + CANONICAL * LANES * SITES // 2
MOST_ROUNDS = 20
