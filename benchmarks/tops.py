"""The problems of ESA's TOPS benchmark whose time of flight is free, against scans of fixed times.

The data are those of pykep 3 (MPL-2.0), under pykep/trajopt/gym/tops. They are non-dimensional; the
units given to them here only name the results.
"""

import argparse
import sys

import numpy as np

import pddp_toolkit as pddp
from benchmarks.arguments import count
from benchmarks.table import Table, figure

_MU, _AU_KM, _SUN_GM_KM3_S2 = 0.01215058560962404, 149597870.7, 132712440041.27939
_HALO = [1.1648780946517576, 0, -0.11145303634437023, 0, -0.20191923237095796, 0]
# Departure, arrival, thrust, exhaust speed, and the least and the greatest time of flight.
# fmt: off
_THREE_BODY = {
    "cr3bp_p1": (
        _HALO, [0.8241716997696729, 0, 0.05763660825010655, 0, 0.1681906215591753, 0],
        0.3010999584011414, 11.56499372183432, 2, 15),
    "cr3bp_p2": (
        _HALO, [0.487849413449431, 0.7083460764009891, 0.05763660825010655,
                -0.18484992103853196, 0.13442141989974338, 0],
        0.3010999584011414, 11.56499372183432, 2, 10),
    "cr3bp_p3": (
        _HALO, [0.898335354870926, 0, 0, 0, 0.4759116861682023, 0],
        0.37637494800142672, 11.56499372183432, 2, 10),
    "cr3bp_p4": (
        [0.8289927126704472, 0, 0, 0, 0.49493397729663385, 0],
        [0.9874079705990192, 0, 0.007982737804477584, 0, 1.7156354443017166, 0], 0.15, 10, 2, 10),
    "cr3bp_p5": (
        [1.05629995376, -0.000569644659014, -0.0977538595795,
         -0.000308616385147, 0.197244892132, -0.00224408889733],
        [0.98770058164, 0.000273739353241, -0.112076590108,
         0.000532660340145, -0.354246476209, -0.000831473572118], 0.2, 10, 2, 10),
    "cr3bp_p6": (
        [-0.491720532725124, -4.654800863509517e-06, 0,
         -1.714732340443362e-05, 2.26219232622516, 0],
        [1.031276749684462, -8.984171566591604e-06, -0.07528357279473619,
         3.319158059873277e-05, 0.1181464744100147, -0.0001109368139399234], 1, 10, 2, 10),
    "cr3bp_p7": (
        [0.03694774113818046, 0, 0, 0, 6.16843737391734, 0],
        [1.07208064148, 0.000112376036232, -0.145950924411,
         -9.3476169718e-06, -0.0193109741375, -0.00279725110595], 0.25, 10, 2, 10),
    "cr3bp_p8": (
        [1.0744342525276502, 0, 0.14463388243408795, 0, -0.01557378854434334, 0],
        [0.952322488270429, 0, 0.16015476201491805, 0, -0.04882175484437179, 0], 0.04, 10, 2, 10),
    "cr3bp_p9": (
        [0.903608553094, 0.00114198736952, 0.132836987186,
         0.00137077475221, -0.0297883487782, 0.0221619999979],
        [0.9052576084205739, 5.706644017057029e-07, 0.1424340841917691,
         1.136451339407558e-06, 0.2847582442390882, -1.129423658753856e-06], 0.05, 10, 2, 10),
    "cr3bp_p10": (
        [-1.6740479439595235, 0.28393321518884523, 0, 0, 1.357459865451631, 0],
        [-0.33869059387947237, 0.9450664116437081, 0,
         1.6286486509181213, 0.5745382254699614, 0.6847116944110847], 0.15, 10, 2, 15),
    "cr3bp_p11": (
        [0.9930292301781378, 0, 0.04611015565352394, 0, 0.6768221764145949, 0],
        [0.9901291947070835, 0, 0.03894558008205561, 0, 0.7463912928195284, 0], 0.2, 10, 2, 10),
    "cr3bp_p13": (
        [0.908282483, 0, 0.204570695, 0, -0.0552436507, 0], [0.784707463, 0, 0, 0, 0.432153743, 0],
        0.029371768613836582, 28.76178289593944, 10, 20.698633859117347),
}
_TWO_BODY = {
    "kepler_p1": (
        [1, -0.1, -0.1, 0.1, 1.37, 0], [1.2, 0.2, 0.1, 0.1, 1.11, 0.5],
        0.0058546435335345, 0.98775405042502518, 60, 110),
    "kepler_p2": (
        [1.2, 0, 0, 0, 0.9128709291752769, 0], [1, 0, 0, 0, 0.6708203932499369, 1.161895003862225],
        0.037098971584147183, 0.98775405042502518, 10, 100),
}
# fmt: on
CASES = [*_THREE_BODY, *_TWO_BODY]
#: Masses that agree to this are the same.
_GRAM_KG = 1e-3


def transfer(case: str) -> pddp.Transfer:
    departure, arrival, thrust, exhaust_speed, *times = (_THREE_BODY | _TWO_BODY)[case]
    if case in _THREE_BODY:
        length_km, time_s, mass_kg, unit = 384400.0, 375000.0, 1000.0, np.ones(6)
        mu = 0.0121506683 if case == "cr3bp_p13" else _MU
        dynamics = {"model": "cr3bp", "mu": mu, "length_km": length_km, "time_s": time_s}
    else:
        length_km, time_s, mass_kg = _AU_KM, (_AU_KM**3 / _SUN_GM_KM3_S2) ** 0.5, 1500.0
        dynamics = {"model": "two_body", "gm_km3_s2": _SUN_GM_KM3_S2}
        unit = np.repeat([length_km, length_km / time_s], 3)
    speed_m_s = 1e3 * length_km / time_s
    return pddp.Transfer(
        name=case,
        dynamics=dynamics,
        spacecraft=pddp.Spacecraft(
            mass_kg, thrust * mass_kg * speed_m_s / time_s, exhaust_speed * speed_m_s / 9.80665
        ),
        departure=departure * unit,
        arrival=arrival * unit,
        duration_days=[time * time_s / 86400 for time in times],
    )


def _mass_kg(solution: pddp.Solution) -> float:
    return solution.final_mass_kg if solution.converged else -np.inf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=CASES, default=CASES)
    add("--times", type=count, default=8, help="in each scan (default 8)")
    add("--scan-effort", choices=("quick", "normal"), default="quick")
    options = parser.parse_args()
    table = Table("Case", "Free, kg", "Days", "Seconds", "Scan, kg", "Its days", "Its seconds")
    shortfalls = 0
    for case in options.cases:
        problem = transfer(case)
        free, (days,) = pddp.solve(problem), problem.variables
        scan = [
            pddp.solve(problem.replace(duration_days=fixed), effort=options.scan_effort)
            for fixed in np.linspace(days.lower, days.upper, options.times)
        ]
        best = max(scan, key=_mass_kg)
        shortfalls += _mass_kg(free) < _mass_kg(best) - _GRAM_KG
        table.row(
            *(case, figure(_mass_kg(free), 3), f"{free.duration_days:.2f}"),
            *(f"{free.solve_seconds:.1f}", figure(_mass_kg(best), 3), f"{best.duration_days:.2f}"),
            f"{sum(solution.solve_seconds for solution in scan):.1f}",
        )
    return int(shortfalls > 0)


if __name__ == "__main__":
    sys.exit(main())
