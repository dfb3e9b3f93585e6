"""Scenarios and solutions that the tests share; each is loaded and solved once."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import pddp_toolkit as pddp
from pddp_toolkit._compiler.layout import PATH_PENALTIES
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._solver.results.verdict import verify

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
RELEASED = ROOT / "tests" / "data" / "released"
RELEASED_FORMAT_1 = ROOT / "tests" / "data" / "released_format_1"
#: From an independent solution by collocation with IPOPT; they are good to 5 g.
HALO_KG, DRO_KG = 1964.173, 1991.347
EARTH_SHADOW = {"kind": "eclipse", "bodies": ["earth"], "sun": "spice"}


@cache
def example(name):
    return pddp.load(EXAMPLES / f"{name}.toml")


@cache
def solved(name):
    solution = pddp.solve(example(name))
    assert solution.converged
    return solution


@cache
def geostationary_raise():
    """Half a day near the geostationary ring, which meets the Earth's shadow at an equinox."""
    transfer = pddp.Transfer(
        dynamics={"model": "two_body", "gm_km3_s2": 398600.4418},
        spacecraft=pddp.Spacecraft(mass_kg=1000, thrust_n=1, isp_s=2000),
        departure=[0, 42164, 0, -3.07466, 0, 0],
        arrival=[0, -42300, 10, 3.06971, 0, 0],
        duration_days=0.5,
    )
    solution = pddp.solve(transfer)
    assert solution.converged
    return solution


def epoch_of_graze(solution, shadowed, clear):
    """Between two departures, one that meets the Earth's shadow once, for under a minute."""
    for _ in range(25):
        epoch = shadowed + (clear - shadowed) / 2
        events = pddp.eclipses(solution, epoch, bodies=["earth"])
        if len(events) == 1 and events[0].duration_minutes < 1:
            return epoch
        shadowed, clear = (epoch, clear) if events else (shadowed, epoch)
    raise AssertionError("the eclipse does not shrink to a graze")


def judged_under(transfer, free):
    """The solver's verdict on an unconstrained solution, under a transfer with one constraint."""
    penalty_off = np.insert(free._iterate.params, PATH_PENALTIES, [0.0, 1.0, 1.0])
    iterate = replace(free._iterate, problem=scaled_problem(transfer), params=penalty_off)
    return verify(transfer, iterate, "auto")


def keeps_order(before, after):
    """Whether all of `before` is in `after`, in the same order."""
    rest = iter(after)
    return all(item in rest for item in before)


def run_python(*arguments, cwd=None, **environment):
    """The output of a Python process that must succeed."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {key: str(value) for key, value in environment.items()}
    run = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, timeout=900)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.decode()


@cache
def scenario(name):
    """One of the tests' own."""
    return pddp.load(ROOT / "tests" / "data" / "scenarios" / f"{name}.toml")


@cache
def unstable_flight():
    """It coasts for weeks beside an unstable orbit, so that no unbroken flight arrives."""
    return pddp.load_result(ROOT / "tests" / "data" / "unstable_result.json")


def keep_out(radius_km, body="moon"):
    return {"kind": "min_radius", "body": body, "radius_km": radius_km}
