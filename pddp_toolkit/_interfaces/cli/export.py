"""`pddp export`: a result as an OEM, an SPK, or a scenario in a model of the real sky."""

import argparse
from pathlib import Path

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.sky_arguments import (
    add_sky_arguments,
    chosen_ephemerides,
    read_result,
    require_epoch,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sky_arguments(parser)
    parser.add_argument("--oem", type=Path, metavar="FILE", help="write a CCSDS OEM")
    parser.add_argument("--spk", type=Path, metavar="FILE", help="write a SPICE SPK")
    parser.add_argument(
        "--naif-id", type=int, default=-999, metavar="N", help="the SPK's body (%(default)s)"
    )
    parser.add_argument(
        "--axes", default="J2000", help="of an inertial scenario: J2000 (default) or ECLIPJ2000"
    )
    parser.add_argument(
        "--scenario",
        type=Path,
        metavar="FILE",
        help="write the transfer as a scenario in the real sky, to solve with --guess RESULT.json",
    )
    parser.add_argument(
        "--model", default="ephemeris", metavar="NAME", help="that scenario's model (%(default)s)"
    )


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._interfaces.output.ephemeris_segments import ephemeris_segments
    from pddp_toolkit._interfaces.output.files import writable_folder, write_atomically
    from pddp_toolkit._interfaces.output.oem import oem_content
    from pddp_toolkit._interfaces.output.spk import spk_content
    from pddp_toolkit._problem.scenario.carry_over import carry_over

    _check_destinations(arguments)
    solution = read_result(arguments)
    require_epoch(arguments, solution)
    epoch, ephemerides = arguments.epoch, chosen_ephemerides(arguments, solution)
    contents = {}
    if arguments.scenario:
        carried = carry_over(solution.transfer, arguments.model, epoch, ephemerides=ephemerides)
        contents[arguments.scenario] = carried.to_toml().encode()
    if arguments.oem or arguments.spk:
        segments = ephemeris_segments(solution, epoch, arguments.axes, ephemerides)
        if arguments.oem:
            contents[arguments.oem] = oem_content(segments)
        if arguments.spk:
            contents[arguments.spk] = spk_content(segments, arguments.naif_id)
    for path, content in contents.items():
        writable_folder(path.parent)
        write_atomically(path, content)
        print(f"Wrote {path}")
    return 0


def _check_destinations(arguments: argparse.Namespace) -> None:
    paths = [path for path in (arguments.oem, arguments.spk, arguments.scenario) if path]
    if not paths:
        raise InputError("nothing to write; add --oem FILE, --spk FILE or --scenario FILE")
    result = Path(arguments.result)
    inputs = [result / "result.json" if result.is_dir() else result, *(arguments.kernel or [])]
    taken = {Path(name).resolve() for name in inputs}
    for path in paths:
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice; give each output a file of its own")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file; give the name of a file to write")
        taken.add(path.resolve())
