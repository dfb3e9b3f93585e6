"""`pddp export`: a result's ephemeris, its burns, or a scenario in a model of the real sky."""

import argparse
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.cli.parts.sky_arguments import (
    add_sky_arguments,
    chosen_ephemerides,
    read_result,
    require_epoch,
)

_BURN_FILES = {
    "burns": "write a table of the burns, as CSV",
    "thrust": "write a thrust history to fly open loop, as CSV",
    "ocm": "write that history as the manoeuvres of a CCSDS OCM",
    "aem": "write the attitude during the burns as a CCSDS AEM",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sky_arguments(parser)
    parser.add_argument("--oem", type=Path, metavar="FILE", help="write a CCSDS OEM")
    parser.add_argument("--time-system", metavar="TDB|UTC|TT|TAI", help="of the OEM (TDB)")
    parser.add_argument("--interpolation", metavar="HERMITE|LAGRANGE", help="of the OEM (HERMITE)")
    parser.add_argument("--gmat", action="store_true", help="write the OEM as GMAT needs it")
    parser.add_argument("--spk", type=Path, metavar="FILE", help="write a SPICE SPK")
    parser.add_argument(
        "--naif-id", type=int, default=-999, metavar="N", help="the SPK's body (%(default)s)"
    )
    for name, purpose in _BURN_FILES.items():
        parser.add_argument(f"--{name}", type=Path, metavar="FILE", help=purpose)
    parser.add_argument(
        "--axes", metavar="J2000|ECLIPJ2000", help="of a scenario that does not state its own"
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
    from pddp_toolkit._interfaces.output.oem import choose_dialect, oem_content
    from pddp_toolkit._interfaces.output.spk import spk_content
    from pddp_toolkit._output.files import writable_folder, write_export
    from pddp_toolkit._problem.restating.carry_over import carry_over

    _check_destinations(arguments)
    dialect = choose_dialect(arguments.time_system, arguments.interpolation, arguments.gmat)
    solution = read_result(arguments)
    require_epoch(arguments, solution)
    epoch, ephemerides = arguments.epoch, chosen_ephemerides(arguments, solution)
    contents = {}
    if arguments.scenario:
        carried = carry_over(
            _with_axes(solution.transfer, arguments.axes),
            arguments.model,
            epoch,
            ephemerides=ephemerides,
        )
        contents[arguments.scenario] = carried.to_toml().encode()
    segments_for = cache(partial(ephemeris_segments, solution, epoch, arguments.axes, ephemerides))
    if arguments.oem:
        contents[arguments.oem] = oem_content(segments_for(dialect.interpolation), dialect)
    if arguments.spk:
        contents[arguments.spk] = spk_content(segments_for("HERMITE"), arguments.naif_id)
    if any(getattr(arguments, name) for name in _BURN_FILES):
        contents |= _burn_files(arguments, solution, ephemerides)
    for path, content in contents.items():
        writable_folder(path.parent)
        write_export(path, content)
        print(f"Wrote {path}")
    return 0


def _burn_files(arguments: argparse.Namespace, solution: Any, sky: Any) -> dict[Path, bytes]:
    from pddp_toolkit._interfaces.output.burn_files import burns_content, thrust_content
    from pddp_toolkit._interfaces.output.ccsds_messages import aem_content, ocm_content
    from pddp_toolkit._operations.thrust_profile import PlacedFlight

    flight = PlacedFlight.of(solution, arguments.epoch, arguments.axes, sky)
    makers: list[tuple[Path | None, Callable[[PlacedFlight], bytes]]] = [
        (arguments.burns, burns_content),
        (arguments.thrust, thrust_content),
        (arguments.ocm, partial(ocm_content, path=arguments.ocm)),
        (arguments.aem, partial(aem_content, path=arguments.aem)),
    ]
    return {path: make(flight) for path, make in makers if path}


def _with_axes(transfer: Any, axes: str | None) -> Any:
    """Return the transfer as it would be if its scenario stated the user's axes."""
    from pddp_toolkit._problem.plugin_api.dated import with_settings
    from pddp_toolkit._problem.restating.stated_axes import placed_frame

    frame = placed_frame(transfer, axes)
    if frame.axes == transfer.dynamics.frame().axes:
        return transfer
    if not hasattr(transfer.dynamics, "axes"):
        raise InputError("this model has no key for its axes, so --scenario cannot take --axes")
    model = with_settings(transfer.given_arguments()["dynamics"], {"axes": frame.axes})
    return transfer.replace(dynamics=model)


def _check_destinations(arguments: argparse.Namespace) -> None:
    names = "oem", "spk", "scenario", *_BURN_FILES
    paths = [path for name in names if (path := getattr(arguments, name))]
    if not paths:
        raise InputError(
            "nothing to write; add --oem FILE, --spk FILE or --scenario FILE, or one of --burns, "
            "--thrust, --ocm and --aem"
        )
    if not arguments.oem and (arguments.gmat or arguments.time_system or arguments.interpolation):
        raise InputError("--gmat, --time-system and --interpolation are for an OEM; add --oem FILE")
    result = Path(arguments.result)
    inputs = [result / "result.json" if result.is_dir() else result, *(arguments.kernel or [])]
    taken = {Path(name).resolve() for name in inputs}
    for path in paths:
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice; give each output a file of its own")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file; give the name of a file to write")
        taken.add(path.resolve())
