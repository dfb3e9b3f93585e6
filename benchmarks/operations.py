"""Outage studies, robust designs, flyable burns, and open-loop flights of the exported thrust.

Usage: python -m benchmarks.operations PART ... [--keep DIR] [--workers N]

`references` compares the study of `tug` with a fresh search from each state, which takes minutes.
With --keep, the nominal and those searches are made once, and read from that folder afterwards.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import pddp_toolkit as pddp
from benchmarks.cases import EXAMPLES, scenario
from benchmarks.table import Table, figure
from tests.spice_oracle import loaded

#: Each case's outage, the step between its starts, and the allowed lateness, in days.
STUDIES = {"earth_mars": (14, 14, 120), "tug": (2, 1, 5)}
DESIGNS = {"earth_mars": (14, 7, 30), "tug": (2, 1, 5)}
#: Each case's least burn and least coast, in hours.
LEAST_ARCS = [
    ("earth_mars", 1500, 700),
    ("tug", 12, 0),
    ("tug", 24, 48),
    ("dro_5rev", 72, 120),
    ("gto_geo", 2, 0),
]
MOST_EXCESS, LARGEST_MISS_KM = 0.01, 1.0


class Bench:
    def __init__(self, folder: Path, workers: int | None) -> None:
        self._folder, self._workers = folder, workers

    def _solved(self, name: str, transfer: pddp.Transfer | None = None) -> pddp.Solution:
        if not (path := self._folder / name).exists():
            pddp.solve(transfer or scenario(name), workers=self._workers).save(path)
        return pddp.load_result(path)

    def _study(
        self, nominal: pddp.Solution, days: tuple[float, ...], **options: bool
    ) -> pddp.Outages:
        given = {"step_days": days[1], "late_days": days[2], "workers": self._workers}
        return pddp.outages(nominal, days[0], **given, **options)

    def outages(self) -> bool:
        table = Table("Case", "Starts", "Recovered", "Margin, kg", "Delay, days", "Search, s")
        studies = [self._study(self._solved(name), days) for name, days in STUDIES.items()]
        for name, study in zip(STUDIES, studies, strict=True):
            worst = map(np.nanmax, (study.extra_propellant_kg, study.least_late_days))
            figures = *worst, study.search_seconds
            counts = len(study.start_days), study.recovered.sum()
            table.row(name, *counts, *(figure(each, 2) for each in figures))
        return all(study.recovered[study.is_even].all() for study in studies)

    def references(self) -> bool:
        study = self._study(self._solved("tug"), STUDIES["tug"], longest=False)
        table, excesses = Table("Start, days", "Study, kg", "Fresh, kg", "Excess, %"), []
        for index in np.flatnonzero(study.is_even):
            day, recovery = study.start_days[index], study.recovery(index)
            fresh = self._solved(f"tug_{day:g}", recovery.transfer)
            excesses.append(recovery.propellant_kg / fresh.propellant_kg - 1)
            figures = recovery.propellant_kg, fresh.propellant_kg, 100 * excesses[-1]
            table.row(f"{day:g}", *(figure(each, 3) for each in figures))
        return max(excesses) < MOST_EXCESS

    def robust(self) -> bool:
        holds = True
        for name, days in DESIGNS.items():
            given = {"step_days": days[1], "late_days": days[2], "workers": self._workers}
            found = pddp.robust(self._solved(name), days[0], **given)
            with tempfile.TemporaryDirectory() as folder:
                again = self._study(pddp.load_result(found.save(folder)), days, longest=False)
            worst_kg = again.nominal.propellant_kg + again.margin_kg
            print(f"\n{found}\n  separate study     {figure(worst_kg, 3)} kg at worst", flush=True)
            baselines_kg = [each.worst_propellant_kg for each in found.baselines.values() if each]
            holds &= worst_kg <= (1 + MOST_EXCESS) * min(filter(None, baselines_kg), default=np.inf)
        return holds

    def flyable(self) -> bool:
        table = Table("Case", "Burn, h", "Coast, h", "Burns", "Now", "Free, kg", "Now, kg", "s")
        holds = True
        for name, burn, coast in LEAST_ARCS:
            free = self._solved(name)
            engine = {"least_burn_hours": burn, "least_coast_hours": coast}
            held = pddp.solve(free.transfer.replace(engine=engine), guess=free, workers=1)
            counts = (len(each.thrust_arcs_days) for each in (free, held))
            masses = (figure(each.propellant_kg, 3) for each in (free, held))
            table.row(name, burn, coast, *counts, *masses, figure(held.solve_seconds, 1))
            holds &= held.converged
        return holds

    def thrust(self) -> bool:
        # The tests' helpers import each other by their bare names.
        sys.path.append(str(EXAMPLES.with_name("tests")))
        thrust_flyers = import_module("thrust_flyers")
        tug, table = self._solved("tug"), Table("Program", "Miss, m", "s")
        paths = [self._folder / f"tug.{kind}" for kind in ("csv", "ocm", "aem")]
        for write, path in zip(
            (pddp.write_thrust, pddp.write_ocm, pddp.write_aem), paths, strict=True
        ):
            write(tug, path)
        et_s, span_s = pddp.astro.ephemeris_time(tug.departure_utc), (0, tug.duration_days * 86400)

        def scipy() -> np.ndarray:
            def gravity(t_s: float, position: np.ndarray) -> np.ndarray:
                return thrust_flyers.earth_moon_sun(et_s + t_s, position)

            with loaded():
                start = tug.state(0.0), tug.initial_mass_kg
                return thrust_flyers.scipy_flight(paths[0], gravity, *start, span_s)[:3]

        def orekit() -> np.ndarray:
            command = [sys.executable, thrust_flyers.__file__, *paths[1:]]
            lines = subprocess.check_output(command, text=True).splitlines()
            return np.array(json.loads(lines[-1])["position_km"])

        flyers, misses_km = {"SciPy": scipy}, []
        if find_spec("orekit_jpype") and shutil.which("java"):
            flyers["Orekit"] = orekit
        for name, fly in flyers.items():
            started = time.perf_counter()
            misses_km.append(np.linalg.norm(fly() - tug.state(tug.duration_days)[:3]))
            table.row(
                name, figure(1e3 * misses_km[-1], 1), figure(time.perf_counter() - started, 0)
            )
        return max(misses_km) < LARGEST_MISS_KM


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = "outages", "references", "robust", "flyable", "thrust"
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a folder for the searches")
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.keep or Path(folder), arguments.workers)
        verdicts = [getattr(bench, part)() for part in arguments.parts]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
