"""GMAT's and Orekit's own readers. They need the `readers` extra; and Python 3.12, or Java."""

import json
from datetime import datetime, timedelta
from importlib.util import find_spec

import numpy as np
import pytest
import spiceypy
from cases import ROOT, geostationary_raise, run_python, solved
from spice_oracle import loaded, rotating_to_j2000

import pddp_toolkit as pddp

DEPARTURE = datetime(2027, 1, 1)
PACKAGES = {"gmat": "gmatpy", "orekit": "orekit_jpype"}


def short_first_arc():
    return pddp.solve(solved("dro_1rev").transfer.replace(thrust_n=2))


def to_mars():
    return solved("earth_mars")


@pytest.mark.parametrize("flight", [short_first_arc, geostationary_raise, to_mars])
@pytest.mark.parametrize(
    ("reader", "options"),
    [("gmat", {"gmat": True}), ("orekit", {}), ("orekit", {"time_system": "UTC"})],
)
def test_the_reader_finds_the_flight_to_a_metre(reader, options, flight, tmp_path):
    if not find_spec(PACKAGES[reader]):
        pytest.skip(f"{PACKAGES[reader]} is not installed")
    solution, path = flight(), tmp_path / "craft.oem"
    pddp.write_oem(solution, path, DEPARTURE, **options)
    edges = np.unique([0, *solution.thrust_arcs_days.flat, solution.duration_days])
    seconds = np.round(86400 * np.linspace(edges[:-1], edges[1:], 13)[1:-1].ravel())
    epochs = [(DEPARTURE + timedelta(seconds=count)).isoformat() for count in seconds]
    output = run_python(ROOT / "tests" / "oem_readers.py", reader, path, *epochs)

    times = np.array(list(map(pddp.astro.ephemeris_time, epochs)))
    expected = solution.state((times - pddp.astro.ephemeris_time(DEPARTURE)) / 86400)[:, :3]
    if (model := solution.transfer.dynamics).nondimensional:
        with loaded():
            expected = [
                rotating_to_j2000(*at, model.mu) for at in zip(expected, times, strict=True)
            ]
    else:
        expected = expected @ spiceypy.pxform(model.axes or "J2000", "J2000", 0).T
    found = np.array(json.loads(output.splitlines()[-1]))
    assert np.linalg.norm(found - expected, axis=1).max() < 1e-3
