"""A body that follows the rows of a Horizons table or of an OEM."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit import End, InputError, Transfer, Variable, VectorTable, Waypoint, setting
from pddp_toolkit.astro import (
    BODIES,
    DAY_S,
    INERTIAL_AXES,
    Ephemerides,
    Frame,
    body_code,
    format_times,
    known_name,
    normalise_epoch,
)
from pddp_toolkit.plugin_tools import state_unit

from ..sampling import SampledMap, first_departure_et, kernels_setting
from .coasting_object import CoastingObject
from .excess_speed import excess_speed_setting, excess_variables, excess_waypoint, with_excess
from .galilean_moons import GALILEAN_MOONS, GalileanTheory

# Derivatives are differences, which reach a little beyond the first and the last date.
PADDING_DAYS = 0.5
# A stored scenario keeps the whole of a table with up to ROWS_KEPT_WHOLE rows. Of a longer one, it
# keeps the rows that the dates can reach, which must not exceed MOST_ROWS.
ROWS_KEPT_WHOLE, MOST_ROWS = 2000, 200_000


@dataclass(eq=False)
class VectorTableEnd(End):
    """The rows of a Horizons table or an OEM; `file` writes it, so a result needs no such file."""

    target: str = setting("the body, as the table names it")
    centre_id: int = setting("the NAIF ID of the table's origin")
    axes: str = setting("of the rows", choices=list(INERTIAL_AXES))
    et_s: Any = setting("the time of each row, in TDB seconds from J2000")
    rows: Any = setting("position and velocity at each, in km and km/s")
    v_inf_km_s: float = excess_speed_setting()
    kernels: Sequence[Path] = kernels_setting()
    osculating: bool | None = setting(
        "whether the body coasts from the nearest row, if the rows do not give all the dates",
        default=None,
    )

    _coasting = None  # type: CoastingObject | None

    @property
    def first_epoch(self) -> str:
        """The departure of a transfer that starts here and gives no epoch."""
        return normalise_epoch(format_times(self._read().et_s[:1], "utc", 6)[0])

    @property
    def met_body_name(self) -> str | None:
        code = re.search(r"\((\d+)\)$", self.target)
        return known_name(int(code[1])) if code else None

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        self._table = self._read()
        self._first_et = first_departure_et(transfer, "a table of states")
        self.ephemerides = self.dynamics.sky(self.kernels)
        start_et, end_et = self._first_et + DAY_S * np.array(self.dates_days)
        first, last = self._table.et_s.searchsorted([start_et, end_et])
        self._reached = self._table.between(start_et, end_et)
        try:
            if last - first > MOST_ROWS:
                raise InputError(
                    f"the dates span {last - first} rows, and the limit is {MOST_ROWS}; ask "
                    "Horizons for longer steps"
                )
            if self.is_arrival and transfer.is_open_ended:
                # The duration is only a guess, so the flight may arrive wherever the rows are.
                needed_et = np.array([self._first_et + transfer.duration_days * DAY_S])
            else:
                times = self._table.et_s[first:last]
                needed_et = np.append([start_et, end_et], (times[1:] + times[:-1]) / 2)
            if self.osculating and np.isnan(self._table.interpolate(needed_et)).any():
                self._coasting = self._from_nearest_row(transfer, (start_et + end_et) / 2)
                return
            self._table.interpolate(needed_et, strict=True)
            self._map = self._onto_the_model(start_et, end_et)
        except InputError as error:
            raise InputError(f"{self.target}: {error}") from None

    def _from_nearest_row(self, transfer: Transfer, et_s: float) -> CoastingObject:
        row, centre = np.abs(self._table.et_s - et_s).argmin(), known_name(self.centre_id)
        if not centre or BODIES[centre].naif_id != self.centre_id:
            raise InputError(
                "its rows do not give all the dates, and its elements are about no body's centre; "
                "ask Horizons for those dates, or for a centre such as the Sun, 500@10"
            )
        at_days = (self._table.et_s[row] - self._first_et) / DAY_S
        state = self._table.states[row]
        coasting = CoastingObject(
            state, at_days, None, self.v_inf_km_s, body=centre, axes=self.axes
        )
        coasting.prepare(transfer)
        return coasting

    def _read(self) -> VectorTable:
        try:
            et_s, rows = (np.asarray(part, dtype=float) for part in (self.et_s, self.rows))
            is_whole = rows.shape == (len(et_s), 6) and np.isfinite(rows + et_s[:, None]).all()
        except (TypeError, ValueError):
            is_whole = False
        if not is_whole or (np.diff(et_s) < 0).any() or (et_s[2:] == et_s[:-2]).any():
            raise InputError("et_s must list rising times, and rows must give six numbers for each")
        return VectorTable(self.target, self.centre_id, self.axes, et_s, rows)

    def _onto_the_model(self, start_et: float, end_et: float) -> SampledMap:
        frame, rotation = self.dynamics.frame(), np.kron(np.eye(2), INERTIAL_AXES[self.axes].T)
        et_s = frame.sample_times(start_et - PADDING_DAYS * DAY_S, end_et + PADDING_DAYS * DAY_S)
        sky = self._sky(frame, et_s)
        # Whether a planet's centre must be known depends on how near to it the body is.
        nearest = self._table.et_s.searchsorted(et_s).clip(max=len(self._table.et_s) - 1)
        nearby = self._table.states[nearest] @ rotation
        if frame.turns_with and self.centre_id == BODIES[frame.turns_with[1]].naif_id:
            # The smaller body lies at a fixed place on these axes, however well its orbit is known.
            shifts, offset = np.zeros(6), np.eye(6)[0] * (frame.centre != frame.turns_with[1])
        else:
            shifts = sky.recentred(nearby, self.centre_id, self._origin(frame), et_s) - nearby
            offset = np.zeros(6)

        def mapping(states: np.ndarray) -> np.ndarray:
            placed = frame.from_j2000(et_s, states @ rotation + shifts, sky) + offset
            return np.asarray(placed * state_unit(self.dynamics))

        sizes = np.abs(np.vstack([nearby, shifts])).reshape(-1, 2, 3).max(axis=(0, 2), initial=1.0)
        return SampledMap((et_s - self._first_et) / DAY_S, mapping, sizes.repeat(3))

    def _origin(self, frame: Frame) -> int:
        """The code of the frame's centre; in a Sun–planet model, the planet's barycentre."""
        if not (body := BODIES.get(frame.centre)):
            return body_code(frame.centre)
        is_system = "sun" in (frame.turns_with or ()) and self.centre_id != body.naif_id
        return body.system_id if is_system else body.naif_id

    def _sky(self, frame: Frame, et_s: np.ndarray) -> Ephemerides:
        """Fall back on an analytic theory for a Galilean moon that no kernel holds."""
        assert self.ephemerides is not None
        moon = known_name(self.centre_id)
        if moon in GALILEAN_MOONS and frame.turns_with == ("jupiter", moon):
            try:
                self.ephemerides.coverage(et_s[0], et_s[-1], ["jupiter", moon])
            except InputError:
                return GalileanTheory()
        return self.ephemerides

    def stored_settings(self) -> dict[str, Any]:
        if len(self._table.et_s) <= ROWS_KEPT_WHOLE:
            return {}
        return {"et_s": self._reached.et_s, "rows": self._reached.states}

    def variables(self) -> list[Variable]:
        return excess_variables(self.v_inf_km_s)

    def waypoint(self) -> Waypoint:
        return excess_waypoint(self)

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        if self._coasting:
            return self._coasting.states(free, t_days)
        rows = self._table.interpolate(self._first_et + DAY_S * t_days)
        return with_excess(self._map(rows, t_days), free, self.dynamics)
