"""Throttle tables of electric thrusters, in the format of NASA's EMTG."""

import math
import re
from pathlib import Path

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.cut_files import check_last_row
from pddp_toolkit._problem.inputs.text_files import read_text
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.readers.spreadsheets import cells_of
from pddp_toolkit.astro.solar_system import G0_M_S2

LARGEST_FILE_MB = 1
_COLUMNS = (
    "a name, mass flow in mg/s, beam current, beam voltage, thrust in mN, Isp in s, efficiency and "
    "power in kW"
)
# Where the mass flow, the thrust, the specific impulse and the power are in a row.
_FLOW, _THRUST, _ISP, _POWER = 1, 4, 5, 7
# A table's Isp may leave out the neutraliser's flow, so it need agree only within this factor.
_ISP_LEEWAY = 1.5
# Every real thruster's jet carries more than this fraction of the power that it draws.
_LEAST_EFFICIENCY = 2e-3
# Rows of polynomials and of smoothing radii, and the heading, which hold nothing that is needed.
_SKIPPED = re.compile(r"#|```|high_|2dpoly|throttle level|.*smoothing radius")


def read_throttle_table(path: str | Path) -> np.ndarray:
    """Read the levels of one thruster from a table in EMTG's format.

    A level's power is divided by the `PPU efficiency`, and a level that then lies outside the power
    processing unit's range is left out. The table's polynomials are not read.

    Args:
        path: The file.

    Returns:
        A row for each level, with the power that it draws in kW, its thrust in mN, and its mass
        flow in mg/s. This is the `throttle_levels` of the `solar_electric` engine.

    Raises:
        InputError: If the file is damaged, or a column is in another unit.
    """
    try:
        return _parse(read_text(Path(path), LARGEST_FILE_MB))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> np.ndarray:
    lines = text.split("\n")
    data = [line for line in lines if not line.lstrip(' "').startswith("#")]
    separator = next((s for s in ";\t" if any(line.count(s) >= _POWER for line in data)), ",")
    unit = {"efficiency": 1.0, "min": 0.0, "max": math.inf}
    levels, level_cells = list[list[float]](), list[list[str]]()
    for count, line in enumerate(lines, 1):
        cells, where = cells_of(line, separator), f"line {count}"
        while cells and not cells[0]:
            del cells[0]
        is_title = len(cells) == 1 and not levels
        if not cells or is_title or _SKIPPED.match(cells[0].lower()):
            continue
        if key := re.match("ppu +(efficiency|min|max)", cells[0].lower()):
            unit[key[1]] = number("".join(cells[1:2]), f"{where}: {cells[0][:40]}")
        else:
            if count == len(lines):
                check_last_row(line, cells, level_cells)
            levels.append(_level(cells, where))
            level_cells.append(cells)
    if not levels:
        raise InputError(f"it has no throttle levels; each is a row with {_COLUMNS}")
    if not 0 < unit["efficiency"] <= 1:
        raise InputError(f"its PPU efficiency is {unit['efficiency']:g}; give a fraction of 1")
    rows = np.array(levels) / [unit["efficiency"], 1, 1]
    is_usable = (unit["min"] <= rows[:, 0]) & (rows[:, 0] <= unit["max"])
    if not is_usable.any():
        raise InputError(
            f"its levels draw from {rows[:, 0].min():g} to {rows[:, 0].max():g} kW, and its PPU "
            f"works from {unit['min']:g} to {unit['max']:g} kW; give both in kW and not W"
        )
    return np.asarray(rows[is_usable])


def _level(cells: list[str], where: str) -> list[float]:
    if len(cells) <= _POWER:
        raise InputError(f"{where} has {len(cells)} entries; a throttle level has {_COLUMNS}")
    flow, thrust, isp, power = values = [
        number(cells[column], f"{where}: entry {column + 1}")
        for column in (_FLOW, _THRUST, _ISP, _POWER)
    ]
    if min(values) <= 0:
        raise InputError(f"{where}: its mass flow, thrust, Isp and power must all be positive")
    exhaust_m_s = 1e3 * thrust / flow
    if not 1 / _ISP_LEEWAY < exhaust_m_s / G0_M_S2 / isp < _ISP_LEEWAY:
        raise InputError(
            f"{where}: a thrust of {thrust:g} mN from a flow of {flow:g} mg/s is an Isp of "
            f"{exhaust_m_s / G0_M_S2:.4g} s, and the row has {isp:g} s; check the units, since a "
            f"level has {_COLUMNS}"
        )
    efficiency = 1e-6 * thrust * exhaust_m_s / 2 / power
    if not _LEAST_EFFICIENCY < efficiency <= 1:
        raise InputError(
            f"{where}: its jet has {efficiency:.3g} times the {power:g} kW that it draws; check "
            "the units, since the power is in kW and not W, and the thrust in mN and not N"
        )
    return [power, thrust, flow]
