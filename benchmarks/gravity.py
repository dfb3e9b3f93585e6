"""A lunar gravity field against real orbits and GMAT, and a descent through it.

    python -m benchmarks.gravity misses FIELD ORBIT.csv... [--kernel PCK]
    python -m benchmarks.gravity gmat FIELD --python PYTHON
    python -m benchmarks.gravity descent FIELD [--degrees 20 100]
    python -m benchmarks.gravity cost FIELD

An orbit's file has rows of the Julian date in TDB and a Moon-centred ICRF state, in km and km/s.
"""

import argparse
import json
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import spiceypy
from scipy.interpolate import make_interp_spline

import pddp_toolkit as pddp
from benchmarks.gravity_files import write_binary_pck, write_pds

MOON = {"model": "ephemeris", "centre": "moon"}
EPOCH = "2027-01-01T00:00:00"
#: A nearly circular and nearly polar orbit, about 100 km high.
LOW_ORBIT = [1838.0, 0.0, 0.0, 0.0, -0.55, 1.538]


def field(options: argparse.Namespace, degree: int) -> list[dict[str, Any]]:
    table = {"kind": "gravity_field", "file": options.field, "degree": degree}
    return [table | {"kernels": options.kernel}] if degree else []


def misses(options: argparse.Namespace) -> None:
    """Coast from each file's first state, and give the miss in metres at its later ones."""
    for path in options.orbits:
        lines = [line for line in path.read_text().splitlines() if line[:1].isdecimal()]
        rows = np.loadtxt(lines, delimiter=",")
        days, epoch = rows[:, 0] - rows[0, 0], f"JD {rows[0, 0]:.9f} TDB"
        # A Julian date is rounded to 40 µs or more, so the times are put back on whole seconds.
        days = np.round(days * 86400) / 86400
        shown = np.arange(1, len(rows)) if len(rows) < 6 else np.arange(1, 5) * (len(rows) - 1) // 4
        print(f"{path.name}\ndegree", *(f"{24 * day:8.1f} h" for day in days[shown]))
        for degree in options.degrees or (0, 2, 10, 20, 50, 100):
            forces = field(options, degree)
            flown = pddp.propagate(MOON, days, state=rows[0, 1:], epoch=epoch, forces=forces)
            errors_m = 1e3 * np.linalg.norm(flown.state[:, :3] - rows[:, 1:4], axis=1)
            print(f"{degree:6}", *(f"{error:10.1f}" for error in errors_m[shown]))


def gmat(options: argparse.Namespace) -> None:
    """Compare a day of low orbit with GMAT's, on its own lunar axes and on two newer sets."""
    for degree in options.degrees or (20, 100):
        given = pddp.read_gravity_field(options.field, degree)
        with TemporaryDirectory() as folder:
            # The field is written anew, so that GMAT gets a whole PDS table from either format.
            terms, table = np.array([given.cosines, given.sines]), Path(folder, "field.tab")
            write_pds(table, terms, given.gm_km3_s2, given.radius_km)
            script = Path(__file__).with_name("gravity_in_gmat.py")
            command = [options.python, script, table, str(degree), json.dumps(LOW_ORBIT)]
            run = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
            theirs = json.loads(run.stdout.splitlines()[-1])
            own = _pck_of(theirs["hours"], theirs["axes"], Path(folder, "de405.bpc"))
            choices = {"its own axes": [own], "DE421's": [theirs["pck"]], "the IAU's": None}
            for axes, kernels in choices.items():
                model = MOON | {"gm_km3_s2": given.gm_km3_s2}
                forces = [field(options, degree)[0] | {"kernels": kernels}]
                ours = pddp.propagate(model, 1.0, state=LOW_ORBIT, epoch=EPOCH, forces=forces)
                miss_m = 1e3 * np.linalg.norm(ours.state[:3] - theirs["state"][:3])
                print(f"degree {degree:3}: {miss_m:.4f} m from GMAT after a day, on {axes}")


def _pck_of(hours: list[int], axes: list[Any], path: Path) -> Path:
    et_s = pddp.astro.ephemeris_time(EPOCH) + 3600 * np.array(hours)
    angles = np.unwrap([spiceypy.m2eul(matrix, 3, 1, 3)[::-1] for matrix in axes], axis=0)
    spline = make_interp_spline(et_s, angles, k=5)
    return write_binary_pck(path, 31000, "J2000", et_s[0], len(hours) // 24, spline)


def descent(options: argparse.Namespace) -> None:
    """Lower a circular polar orbit from 500 to 100 km."""
    plane = {"kind": "elements", "e": 0, "i_deg": 90, "raan_deg": 0}
    for degree in options.degrees or (0, 20, 100):
        transfer = pddp.Transfer(
            dynamics=MOON,
            spacecraft=pddp.Spacecraft(500, options.thrust_n, 2000),
            departure=plane | {"a_km": 2237.4, "anomaly_deg": 0},
            arrival=plane | {"a_km": 1837.4},
            duration_days=options.days,
            epoch=EPOCH,
            forces=field(options, degree),
        )
        start = time.process_time()
        solution = pddp.solve(transfer, workers=1)
        seconds = time.process_time() - start
        miss_km = pddp.propagate(solution, options.days).state - solution.state(options.days)
        print(
            f"degree {degree:3}: {solution.status}, {solution.delta_v_m_s:.2f} m/s, "
            f"{solution.iterations} iterations, {seconds:.1f} s of processor time; its thrust, "
            f"flown without feedback, misses by {1e3 * np.linalg.norm(miss_km[:3]):.3f} m"
        )


def cost(options: argparse.Namespace) -> None:
    """Time a day of low orbit twice. With an empty cache, the first includes the compilation."""
    for degree in options.degrees or (0, 2, 20, 50, 100):
        seconds, forces = [], field(options, degree)
        for _ in range(2):
            start = time.process_time()
            pddp.propagate(MOON, 1.0, state=LOW_ORBIT, epoch=EPOCH, forces=forces)
            seconds.append(time.process_time() - start)
        print(f"degree {degree:3}: {seconds[0]:.2f} s at first, and then {seconds[1]:.3f} s")


def main() -> None:
    studies = {study.__name__: study for study in (misses, gmat, descent, cost)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("field", type=Path, help="a lunar field, such as GRGM1200A")
    parser.add_argument("orbits", type=Path, nargs="*")
    parser.add_argument("--degrees", type=int, nargs="+")
    parser.add_argument("--kernel", type=Path, action="append", help="a lunar PCK")
    parser.add_argument("--python", default="python3", help="an interpreter that has gmatpy")
    parser.add_argument("--thrust-n", type=float, default=0.3)
    parser.add_argument("--days", type=float, default=4.0)
    options = parser.parse_args()
    studies[options.study](options)


if __name__ == "__main__":
    main()
