"""The coefficients of Gauss–Legendre collocation on a step from 0 to 1, whose order is 16."""

import numpy as np
from numpy.polynomial import legendre

from pddp_toolkit._compiler.layout import GAUSS_POINTS

_ROOTS, _WEIGHTS = legendre.leggauss(GAUSS_POINTS)
GAUSS_ABSCISSAE, GAUSS_WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2

#: This matrix maps values at the Gauss points to the Legendre coefficients of their interpolant.
SPECTRUM = np.linalg.inv(legendre.legvander(_ROOTS, GAUSS_POINTS - 1))
#: This matrix maps the same values to the interpolant's integral from 0 to each Gauss point.
INTEGRAL = legendre.legvander(_ROOTS, GAUSS_POINTS) @ legendre.legint(SPECTRUM, lbnd=-1, scl=0.5)

# An explicit stand-in for INTEGRAL, with which Φ' = A(t) Φ takes a single pass over the points.
# Φ is a sum of iterated integrals of m Legendre polynomials whose degrees add up to d. These
# numbers fit all with m + d ≤ 9 by least squares, with the weights 0.5^m 0.3^d.
# `python -m tools.fit_quadrature` reproduces them, but only to 1e-5, since the minimum is flat.
# fmt: off
_EXPLICIT_ROWS = (
    (),
    (0.1188068766,),
    (-0.0837847538, 0.3160834224),
    (0.2188656482, -0.2827184477, 0.4675770270),
    (-0.0647193951, 0.6498158571, -0.5732180009, 0.5864932464),
    (0.1131343091, -0.4537192083, 1.2212093882, -0.6627110901, 0.5405770245),
    (-0.0753793822, 0.5707903971, -0.6400488754, 1.0597921452, -0.4610887636, 0.4458899587),
    (0.2411810695, -0.1655950545, 0.3506025668, -0.2318780448, 0.7841565653, -0.2596484652,
     0.2609975121),
)
# fmt: on
EXPLICIT_INTEGRAL = np.array([(*row, *[0.0] * (GAUSS_POINTS - len(row))) for row in _EXPLICIT_ROWS])
