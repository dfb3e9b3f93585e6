"""Real engines: the sail problems of ESA's TOPS benchmark, and the NRHO transfer among shadows.

The sails' data are those of pykep 3 (MPL-2.0), under pykep/trajopt/gym/tops. Each flight among
shadows is written as an SPK, in which SPICE's gfoclt finds them independently.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import scenario
from benchmarks.table import Table
from tests.spice_oracle import loaded, occultations

_AU_KM, _SUN_GM_KM3_S2 = 149597870.7, 132712440041.27939
_TIME_S = (_AU_KM**3 / _SUN_GM_KM3_S2) ** 0.5
_CIRCLE, _PERIHELION, _LIGHTNESS = [1, 0, 0, 0, 1, 0], 1.3627702877384937, 0.052476454834170821
# Departure, arrival, the sail's acceleration and the time that is allowed, all non-dimensional.
_SAILS = [
    (_CIRCLE, [1.1, 0, 0, 0, 1, 0], _LIGHTNESS, 7.8),
    ([1, 0, 0, 0, 1.224744871391589, 0], [1, 0, 0, 0, 1.378404875209022, 0], 0.148, 180),
    (_CIRCLE, [1.2, 0, 0, 0, 0.9659258262890683, 0.25881904510252074], 0.1, 40),
    (_CIRCLE, [1.3, 0, 0, 0, 1, 0], _LIGHTNESS, 50),
    (_CIRCLE, [0.7, 0, 0, 0, _PERIHELION, 0], _LIGHTNESS, 13),
    ([0.7, 0, 0, 0, _PERIHELION, 0], [0, 0.7, 0, -_PERIHELION, 0, 0], _LIGHTNESS, 53),
]
_EPOCH, _BODIES, _LONGEST_MINUTES = "2027-12-06", ["earth", "moon"], 90


def sails() -> bool:
    table, unit = Table("Sail", "Allowed", "Least", "s", "In that time, s"), np.ones(6) * _AU_KM
    unit[3:] /= _TIME_S
    are_solved = []
    for number, (departure, arrival, acceleration, allowed) in enumerate(_SAILS):
        size_mm_s2 = 1e6 * acceleration * _AU_KM / _TIME_S**2
        transfer = pddp.Transfer(
            dynamics={"model": "two_body", "gm_km3_s2": _SUN_GM_KM3_S2},
            spacecraft={"mass_kg": 500},
            engine={"model": "sail", "characteristic_acceleration_mm_s2": size_mm_s2},
            departure=departure * unit,
            arrival=arrival * unit,
            duration_days=allowed * _TIME_S / 86400,
        )
        fixed, fastest = pddp.solve(transfer), pddp.solve(transfer.replace(objective="time"))
        are_solved += [fixed.converged, fastest.converged]
        seconds = (f"{s.solve_seconds:.1f}" if s.converged else "failed" for s in (fastest, fixed))
        table.row(f"P{number}", allowed, f"{fastest.duration_days * 86400 / _TIME_S:.5f}", *seconds)
    return all(are_solved)


def _stays_days(solution: pddp.Solution) -> np.ndarray:
    start_et = pddp.astro.ephemeris_time(_EPOCH)
    end_et = start_et + 86400 * solution.duration_days - 1e-3
    with tempfile.TemporaryDirectory() as folder:
        pddp.write_spk(solution, path := Path(folder, "flight.bsp"), naif_id=-7)
        with loaded(path):
            spans = [occultations("ANY", body, -7, start_et, end_et, 60.0) for body in _BODIES]
    return (np.vstack(spans) - start_et) / 86400


def shadows() -> bool:
    free = scenario("nrho").replace(epoch=_EPOCH)
    stopping = free.replace(engine={"off_in_shadow": _BODIES})
    avoiding = {"kind": "eclipse", "bodies": _BODIES, "sun": "spice"}
    transfers = {
        "unconstrained": free,
        "off in shadow": stopping,
        "off, ephemeris": pddp.carry_over(stopping, "ephemeris"),
        "90 minutes": free.replace(constraints=[avoiding | {"longest_minutes": _LONGEST_MINUTES}]),
        "no shadow": free.replace(constraints=[avoiding]),
    }
    table = Table("NRHO", "Final kg", "s", "Shadow, min", "Longest, min", "Thrust in it, s")
    holds, masses_kg = True, {}
    for label, transfer in transfers.items():
        solution = pddp.solve(transfer)
        stays, burns = _stays_days(solution)[:, None], solution.thrust_arcs_days
        minutes = 1440 * np.diff(stays).ravel()
        shared = np.minimum(stays[..., 1], burns[:, 1]) - np.maximum(stays[..., 0], burns[:, 0])
        burning_s, longest = 86400 * shared.clip(0).sum(), minutes.max(initial=0)
        holds &= solution.converged and not (transfer.engine.off_in_shadow and burning_s > 1e-3)
        holds &= not transfer.constraints or longest <= _LONGEST_MINUTES
        masses_kg[label] = solution.final_mass_kg
        figures = (f"{solution.solve_seconds:.0f}", f"{minutes.sum():.0f}", f"{longest:.2f}")
        table.row(label, f"{solution.final_mass_kg:.3f}", *figures, f"{burning_s:.4f}")
    return holds and masses_kg["90 minutes"] >= masses_kg["no shadow"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=("sails", "shadows"))
    return int(not {"sails": sails, "shadows": shadows}[parser.parse_args().study]())


if __name__ == "__main__":
    sys.exit(main())
