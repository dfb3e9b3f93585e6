"""`pddp orbit`: a named orbit in the real sky, written as a result."""

import argparse
from pathlib import Path

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED

_MEASURES = ("period_days", "jacobi", "amplitude_km", "periapsis_km")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help='such as "9:2 NRHO"; or "L2 halo south", with one measure')
    for key in _MEASURES:
        add(f"--{key.replace('_', '-')}", type=float, metavar="X", help="a measure of the orbit")
    add("--system", default="earth-moon", metavar="PAIR", help="its two bodies (%(default)s)")
    add("--epoch", required=True, metavar="UTC", help="when it starts")
    add("--days", type=float, required=True, metavar="D", help="how long it lasts")
    add("--phase", type=float, default=0.0, metavar="P", help="where it starts, in periods (0)")
    add("--scenario", type=Path, metavar="FILE", help="take the model, forces and mass from it")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the result")


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._output.files import writable_folder

    physics = {}
    if arguments.scenario:
        given = pddp.load(arguments.scenario).given_arguments(arguments.epoch)
        physics = {key: given[key] for key in ("dynamics", "forces")}
        physics["mass_kg"] = given["spacecraft"].mass_kg
    measures = {key: getattr(arguments, key) for key in _MEASURES}
    periodic = pddp.named_orbit(arguments.system, arguments.name, **measures)
    folder = writable_folder(arguments.out)
    orbit = pddp.ballistic_orbit(
        periodic,
        arguments.epoch,
        arguments.days,
        phase=arguments.phase,
        name=arguments.name,
        **physics,
    )
    print(f"{orbit.name}: {orbit.status}, for {orbit.duration_days:g} days. {orbit.message}")
    print(f"The result is in {orbit.save(folder)}")
    return 0 if orbit.converged else NOT_CONVERGED
