"""`pddp disperse`: a result flown many times with errors, under guidance."""

import argparse
from pathlib import Path
from typing import Any

import pddp_toolkit as pddp
from pddp_toolkit._interfaces.cli.parts.searches import add_run_arguments, running
from pddp_toolkit._interfaces.cli.parts.statuses import NOT_CONVERGED

_STATE_ERRORS = {
    "position_km": "of the departure's position (0)",
    "velocity_m_s": "of its velocity (0)",
    "navigation_km": "of the position that guidance knows (as at departure)",
    "navigation_m_s": "of the velocity that it knows (as at departure)",
    "disturbance_km": "a random jump before each update (0)",
    "disturbance_m_s": "the same in velocity (0)",
}
_ENGINE_ERRORS = {
    "thrust_percent": "of the thrust (0)",
    "pointing_deg": "of its direction, about each axis (0)",
    "correlation_days": "how long those two persist (1)",
    "outage_days": "the length of each random outage (none)",
    "outage_every_days": "the mean time between outages",
}
_GUIDANCE = {
    "update_days": "the time between updates (a round number, for at least 60)",
    "within_km": "the miss with which a sample still arrives (by the flight's size)",
    "within_m_s": "the same in velocity",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT.json", help="the nominal flight, or its folder")
    add("--out", type=Path, metavar="DIR", help="for the files; an interrupted study resumes there")
    add("--samples", type=int, default=1000, metavar="N", help="0 gives only the covariance (1000)")
    add("--seed", type=int, default=0, metavar="N", help="of the random errors (0)")
    add_run_arguments(parser, "threads that share the samples")
    groups: list[tuple[str, dict[str, str], dict[str, Any]]] = [
        (
            "errors of the state (1σ; one number, or three for x, y and z)",
            _STATE_ERRORS,
            {"nargs": "+"},
        ),
        ("errors of the engine (1σ)", _ENGINE_ERRORS, {}),
        ("guidance", _GUIDANCE, {}),
    ]
    for title, keys, options in groups:
        group = parser.add_argument_group(title)
        for key, meaning in keys.items():
            group.add_argument("--" + key.replace("_", "-"), metavar="X", help=meaning, **options)


def run(arguments: argparse.Namespace) -> int:
    from pddp_toolkit._problem.inputs.arguments import given_settings

    nominal, folder = pddp.load_result(arguments.result), arguments.out
    keys = *_STATE_ERRORS, *_ENGINE_ERRORS, *_GUIDANCE, "samples", "seed"
    given = given_settings(**{key: getattr(arguments, key) for key in keys})
    with running(arguments, "samples") as options:
        found = pddp.disperse(nominal, **given, **options)
    # The summary comes first, so that a full disk cannot cost it.
    print(found, flush=True)
    if not found.is_complete:
        remedy = "the same command resumes it" if folder else "with --out, it could be resumed"
        print(f"The study was interrupted or lost a worker; {remedy}.")
    elif folder:
        found.save(folder)
        print(
            f"The table is {folder / 'dispersions.csv'}, and the picture "
            f"{folder / 'dispersions.png'}"
        )
    return 0 if found.is_complete else NOT_CONVERGED
