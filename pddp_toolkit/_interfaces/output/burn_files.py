"""The burn table and the thrust history, as CSV files. Neither holds any of the user's text."""

from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._operations.burns import Burn, burns_of
from pddp_toolkit._operations.thrust_profile import PlacedFlight, thrust_spans
from pddp_toolkit._output.files import csv_content, write_export
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit.astro import Ephemerides

THRUST_COLUMNS = ("span", "leg", "utc", "t_s", "fx_n", "fy_n", "fz_n", "flow_kg_s", "mass_kg")


def write_burns(
    solution: Solution,
    path: str | Path,
    epoch: Any = None,
    *,
    axes: str | None = None,
    ephemerides: Ephemerides | None = None,
) -> None:
    """Write `burn_table` as a CSV file.

    Args:
        solution: The flight, which must have converged.
        path: The file. One that differs is first moved aside, with a warning.
        epoch: The departure; by default, the transfer's own.
        axes: As for `write_oem`.
        ephemerides: As for `write_oem`.
    """
    write_export(Path(path), burns_content(PlacedFlight.of(solution, epoch, axes, ephemerides)))


def write_thrust(
    solution: Solution,
    path: str | Path,
    epoch: Any = None,
    *,
    axes: str | None = None,
    ephemerides: Ephemerides | None = None,
) -> None:
    """Write the thrust on J2000 axes and the flow, as a CSV file that can be flown open loop.

    Interpolate linearly between the rows of each `span`. Between spans there is no thrust.

    Args:
        solution: The flight, which must have converged.
        path: The file. One that differs is first moved aside, with a warning.
        epoch: The departure; by default, the transfer's own.
        axes: As for `write_oem`.
        ephemerides: As for `write_oem`.
    """
    write_export(Path(path), thrust_content(PlacedFlight.of(solution, epoch, axes, ephemerides)))


def burns_content(flight: PlacedFlight) -> bytes:
    return csv_content([each.name for each in fields(Burn)], map(astuple, burns_of(flight)))


def thrust_content(flight: PlacedFlight) -> bytes:
    rows = (
        [number, span.leg, utc, *values]
        for number, span in enumerate(thrust_spans(flight), 1)
        for utc, values in zip(
            flight.utc(span.t_s), np.column_stack(span[1:]).tolist(), strict=True
        )
    )
    return csv_content(THRUST_COLUMNS, rows)
