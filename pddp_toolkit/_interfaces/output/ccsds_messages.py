"""CCSDS messages of the manoeuvres (OCM, 502.0-B-3) and of the attitude (AEM, 504.0-B-2)."""

import textwrap
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import ccsds_ndm as ndm
import numpy as np
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.output.ephemeris_segments import flight_notes, printable_ascii
from pddp_toolkit._operations.burns import burn_times
from pddp_toolkit._operations.thrust_profile import PlacedFlight, ThrustSpan, thrust_spans
from pddp_toolkit._output.files import write_export
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.epochs import DAY_S
from pddp_toolkit.astro.solar_system import G0_M_S2

# A line of the keyword = value notation may have 254 characters.
_COMMENT_WIDTH = 200
# The attitudes of an AEM lie at least this far apart.
_LEAST_STEP_S = 0.1


def write_ocm(
    solution: Solution,
    path: str | Path,
    epoch: Any = None,
    *,
    axes: str | None = None,
    ephemerides: Ephemerides | None = None,
) -> None:
    """Write a CCSDS Orbit Comprehensive Message, with the thrust history as its manoeuvres.

    It also has the first mass, and the state at the start and the end of each leg.

    Args:
        solution: The flight, which must have converged.
        path: The file, as for `write_oem`. It is XML if its name ends in .xml.
        epoch: The departure; by default, the transfer's own.
        axes: As for `write_oem`.
        ephemerides: As for `write_oem`.
    """
    flight = PlacedFlight.of(solution, epoch, axes, ephemerides)
    write_export(Path(path), ocm_content(flight, Path(path)))


def write_aem(
    solution: Solution,
    path: str | Path,
    epoch: Any = None,
    *,
    axes: str | None = None,
    ephemerides: Ephemerides | None = None,
) -> None:
    """Write a CCSDS Attitude Ephemeris Message, with a segment for each burn.

    The body's +Z axis lies along the thrust, and the body does not roll about it.

    Args:
        solution: The flight, which must have converged.
        path: The file, as for `write_oem`. It is XML if its name ends in .xml.
        epoch: The departure; by default, the transfer's own.
        axes: As for `write_oem`.
        ephemerides: As for `write_oem`.
    """
    flight = PlacedFlight.of(solution, epoch, axes, ephemerides)
    write_export(Path(path), aem_content(flight, Path(path)))


def ocm_content(flight: PlacedFlight, path: Path) -> bytes:
    solution, data = flight.solution, ndm.OcmData()
    # Just before an encounter, the state is still that of the leg which ends there.
    edges = solution._smooth_spans_days
    legs = [next(span for span in edges if span[0] >= it.start_days) for it in solution.phases]
    data.traj = [_leg_ends(flight, number, span) for number, span in enumerate(legs, 1)]
    data.phys = ndm.OcmPhysicalDescription(wet_mass=solution.phases[0].mass_kg)
    data.man = [_manoeuvre(flight, *each) for each in enumerate(thrust_spans(flight), 1)]
    metadata = ndm.OcmMetadata(
        epoch_tzero=flight.utc(0.0)[0], time_system="UTC", object_name=_name(flight)
    )
    message = ndm.Ocm(_header(ndm.OdmHeader, flight), ndm.OcmSegment(metadata, data))
    return _encoded(message, path)


def _leg_ends(flight: PlacedFlight, number: int, span_days: np.ndarray) -> Any:
    dates, mass_kg = flight.utc(span_days * DAY_S), flight.solution.phases[number - 1].mass_kg
    return ndm.OcmTrajState(
        comment=[
            f"The ends of leg {number}, which starts with {mass_kg!r} kg. Do not interpolate."
        ],
        center_name=flight.frame.centre.upper(),
        traj_ref_frame=_frame_name(flight),
        traj_type="CARTPV",
        traj_units="[km,km,km,km/s,km/s,km/s]",
        traj_lines=[
            ndm.TrajLine(epoch=date, values=flight.state_km(day).tolist())
            for date, day in zip(dates, span_days, strict=True)
        ],
    )


def _manoeuvre(flight: PlacedFlight, number: int, span: ThrustSpan) -> Any:
    """Each line lasts until the next, and has the specific impulse of that interval."""
    vectors, flows = span.vector_n, span.flow_kg_s[1:] + span.flow_kg_s[:-1]
    sizes = norm(vectors, axis=1)
    means_n = (sizes[:-1] + 2 * norm(vectors[1:] + vectors[:-1], axis=1) + sizes[1:]) / 6
    columns = {"MAN_DURA": ("s", np.r_[np.diff(span.t_s), 0.0])}
    columns |= {f"THR_{axis}": ("N", part) for axis, part in zip("XYZ", vectors.T, strict=True)}
    if flows.any():
        # In the tail of a switch, both the thrust and the flow may have vanished.
        is_known = flows > 1e-6 * flows.max()
        isp_s = 2 * means_n[is_known] / flows[is_known] / G0_M_S2
        columns["THR_ISP"] = "s", np.interp(span.t_s, span.t_s[:-1][is_known], isp_s)
    rows = np.column_stack([values for _, values in columns.values()]).tolist()
    return ndm.OcmManeuverParameters(
        comment=[f"Leg {span.leg}. The thrust vector is linear in time between the lines."],
        man_id=f"THRUST_{number}",
        man_basis="PLANNED",
        man_device_id="ALL",
        man_ref_frame=_frame_name(flight),
        man_composition=",".join(["TIME_ABSOLUTE", *columns, "THR_INTERP"]),
        man_units=f"[{','.join(unit for unit, _ in columns.values())},n/a]",
        man_lines=[
            ndm.ManLine(epoch=date, values=[*(f"{value:.15e}" for value in row), "ON"])
            for date, row in zip(flight.utc(span.t_s), rows, strict=True)
        ],
    )


def aem_content(flight: PlacedFlight, path: Path) -> bytes:
    segments, axes = [], np.eye(3)
    for number, (leg, t_s, _) in enumerate(burn_times(flight), 1):
        inner = np.unique(np.round(t_s / _LEAST_STEP_S)) * _LEAST_STEP_S
        is_inside = (inner > t_s[0] + _LEAST_STEP_S) & (inner < t_s[-1] - _LEAST_STEP_S)
        t_s = np.r_[t_s[0], inner[is_inside], t_s[-1]]
        matrices = _without_roll(axes, flight.engine(t_s).direction)
        axes, dates = matrices[-1], flight.utc(t_s)
        quaternions = Rotation.from_matrix(matrices).as_quat()
        # Of q and −q, each row has the one nearer to the last, so that they can be interpolated.
        flips = np.where(np.vecdot(quaternions[1:], quaternions[:-1]) < 0, -1, 1)
        quaternions[1:] *= flips.cumprod()[:, None]
        metadata = ndm.AemMetadata(
            _name(flight),
            "UNKNOWN",
            comment=[f"Burn {number}, on leg {leg}. The thrust is along +Z."],
            center_name=flight.frame.centre.upper(),
            ref_frame_a=_frame_name(flight),
            ref_frame_b="SC_BODY_1",
            time_system="UTC",
            start_time=dates[0],
            stop_time=dates[-1],
            attitude_type="QUATERNION",
            interpolation_method="LINEAR",
            interpolation_degree=1,
        )
        states = list(map(ndm.AttitudeState, dates, quaternions.round(15).tolist()))
        segments.append(ndm.AemSegment(metadata, ndm.AemData(states, attitude_type="QUATERNION")))
    if not segments:
        raise InputError("this flight has no burn, so it has no attitude to write")
    return _encoded(ndm.Aem(_header(ndm.AdmHeader, flight), segments), path)


def _without_roll(axes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Turn a body's z axis to each direction in turn, by the shortest arc; return its axes."""
    (x, _, z), rows = axes.T, []
    for new in directions:
        # After a half turn, any axis that was normal to the old direction is normal to the new.
        if (cosine := z @ new) > -1 + 1e-9:
            x = x - (x @ new) / (1 + cosine) * (z + new)
        x, z = x - (x @ new) * new, new
        rows.append(x := x / norm(x))
    return np.stack([rows, np.cross(directions, rows), directions], axis=-1)


def _header(kind: Any, flight: PlacedFlight) -> Any:
    notes = flight_notes(flight.solution, flight.epoch, flight.frame)
    lines = [line for note in notes for line in textwrap.wrap(note, _COMMENT_WIDTH)]
    return kind(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "PDDP_TOOLKIT", comment=lines)


def _name(flight: PlacedFlight) -> str:
    # A reader would take square brackets for a unit.
    return printable_ascii(flight.solution.name).translate(str.maketrans("[]", "()"))


def _frame_name(flight: PlacedFlight) -> str:
    return "GCRF" if flight.frame.centre == "earth" else "ICRF"


def _encoded(message: Any, path: Path) -> bytes:
    return str(message.to_str("xml" if path.suffix.lower() == ".xml" else "kvn")).encode("ascii")
