"""A table of one body's states, from Horizons or from an OEM, and its interpolation."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._public import public
from pddp_toolkit.astro.epochs import ephemeris_time, format_times

# Julian dates are printed to about 0.1 ms.
SAME_ROW_S = 1e-3
# The number of rows in an interpolation, and its allowed relative error in position and velocity.
_WINDOW_ROWS, _TOLERANCE = 6, 1e-6


@public()
@dataclass(frozen=True, eq=False)
class VectorTable:
    """The geometric states of one body, as `read_horizons` returns them.

    Attributes:
        target: The body, as the file names it.
        centre_id: The NAIF ID of the origin: 0 for the solar-system barycentre, 10 for the Sun.
        axes: "J2000" or "ECLIPJ2000".
        et_s: The time of each row, in TDB seconds from J2000. It repeats where two arcs meet.
        states: Rows of position and velocity, in km and km/s.
        osculating: Whether the file gave them as osculating elements.
    """

    target: str
    centre_id: int
    axes: str
    et_s: np.ndarray = field(repr=False)
    states: np.ndarray = field(repr=False)
    osculating: bool = False

    def state(self, epoch: Any) -> np.ndarray:
        """Look up or interpolate the state at one time.

        Args:
            epoch: Anything that `astro.normalise_epoch` reads.

        Returns:
            Position and velocity, in km and km/s, on the table's axes and about its centre.

        Raises:
            InputError: If the rows do not give it to one part in a million.
        """
        return np.asarray(self.interpolate([ephemeris_time(epoch)], strict=True)[0])

    def interpolate(self, et_s: ArrayLike, *, strict: bool = False) -> np.ndarray:
        """Interpolate the states at many times.

        Args:
            et_s: Ephemeris times, in TDB seconds from J2000.
            strict: Whether to raise an error, instead of giving NaN, for a state that the rows do
                not determine to one part in a million.

        Returns:
            A row for each time, like that of `state`.
        """
        times = np.atleast_1d(np.asarray(et_s, dtype=float))
        states, breaks = np.empty((len(times), 6)), np.flatnonzero(np.diff(self.et_s) == 0) + 1
        # No polynomial spans a repeated time, at which the body may manoeuvre.
        pieces, edges = self.et_s[breaks].searchsorted(times, "right"), [0, *breaks, len(self.et_s)]
        for piece in np.unique(pieces):
            rows = slice(edges[piece], edges[piece + 1])
            part = replace(self, et_s=self.et_s[rows], states=self.states[rows])
            states[pieces == piece] = _hermite(part, times[pieces == piece])
        if strict and len(unknown := times[np.isnan(states).any(axis=1)]):
            wanted, first, last = format_times([unknown[0], *self.et_s[[0, -1]]], "tdb", 0)
            raise InputError(
                f"its rows, from {first} to {last} TDB, are too far from {wanted} TDB or too "
                "sparse to give that state; ask Horizons, or whatever wrote them, for that time or "
                "for shorter steps about it"
            )
        return states

    def between(self, start_et: float, end_et: float) -> "VectorTable":
        """Cut the table down to the rows that a span of time needs.

        Args:
            start_et: The first time, in TDB seconds from J2000.
            end_et: The last time.

        Returns:
            A table that gives the same states within that span.
        """
        first, last = self.et_s.searchsorted([start_et, end_et])
        rows = slice(max(0, first - _WINDOW_ROWS), last + _WINDOW_ROWS)
        return replace(self, et_s=self.et_s[rows], states=self.states[rows])


def _hermite(table: VectorTable, et_s: np.ndarray) -> np.ndarray:
    """Hermite interpolation on the nearest rows; NaN where its error may exceed the tolerance.

    The polynomial is in Newton's form with the nearest row first, so that its last terms, which the
    farthest row adds, estimate the error.
    """
    count = min(_WINDOW_ROWS, len(table.et_s))
    first = (table.et_s.searchsorted(et_s) - count // 2).clip(0, len(table.et_s) - count)
    rows = first[:, None] + np.arange(count)
    rows = np.take_along_axis(rows, np.abs(table.et_s[rows] - et_s[:, None]).argsort(), axis=1)
    # Indexed by node, by time, and by component. Each row is a double node.
    nodes_s = (table.et_s[rows] - et_s[:, None]).T.repeat(2, axis=0)[..., None]
    positions, velocities = np.split(table.states[rows].transpose(1, 0, 2), 2, axis=-1)
    differences = velocities.repeat(2, axis=0)[:-1]
    differences[1::2] = np.diff(positions, axis=0) / np.diff(nodes_s[::2], axis=0)
    product, product_rate = np.ones_like(nodes_s[0]), np.zeros_like(nodes_s[0])
    terms = [np.hstack([positions[0], 0 * positions[0]])]
    for order in range(1, 2 * count):
        offset_s = -nodes_s[order - 1]
        product, product_rate = product * offset_s, product_rate * offset_s + product
        terms.append(np.hstack([differences[0] * product, differences[0] * product_rate]))
        differences = np.diff(differences, axis=0) / (nodes_s[order + 1 :] - nodes_s[: -order - 1])
    # With only two rows, the error is estimated from the farther one's velocity alone.
    states, errors = np.sum(terms, axis=0), np.sum(terms[-2 if count > 2 else -1 :], axis=0)
    sizes, errors = (np.linalg.norm(part.reshape(-1, 2, 3), axis=2) for part in (states, errors))
    is_known = (errors <= _TOLERANCE * sizes).all(axis=1) | (abs(nodes_s[0, :, 0]) < SAME_ROW_S)
    return np.where(is_known[:, None], states, np.nan)


def table_end(table: VectorTable) -> dict[str, Any]:
    """The keys of the end that follows a table."""
    end = {key: getattr(table, key) for key in ("target", "centre_id", "axes", "et_s")}
    osculating = {"osculating": True} if table.osculating else {}
    return {"kind": "vector_table", **end, "rows": table.states, **osculating}
