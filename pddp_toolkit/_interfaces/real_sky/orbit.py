"""`ballistic_orbit`: a named orbit in the real sky, as a flight that never thrusts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._families.lone_track import lone_track
from pddp_toolkit._families.named_orbits import named_orbit
from pddp_toolkit._flight.orbits.periodic import PeriodicOrbit
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.scenario.ends import first_state
from pddp_toolkit._problem.scenario.given import ONE_DURATION, Spacecraft, build_dynamics
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.local_solve import FINAL_SMOOTHING
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verdict import verify
from pddp_toolkit.astro import normalise_epoch


def ballistic_orbit(
    orbit: PeriodicOrbit | str,
    epoch: Any,
    days: Any,
    *,
    phase: Any = 0.0,
    dynamics: Dynamics | Mapping[str, Any] | None = None,
    forces: Sequence[Force | Mapping[str, Any]] = (),
    mass_kg: Any = 1000.0,
    name: str | None = None,
) -> Solution:
    """Compute an unpowered trajectory of the real sky that stays near a periodic three-body orbit.

    Args:
        orbit: What `named_orbit` or `periodic_orbit` returns for a `cr3bp` model; or a name that
            needs no measure, such as "9:2 NRHO".
        epoch: The start, in any form that `astro.normalise_epoch` reads.
        days: How long it lasts.
        phase: Where on the periodic orbit it starts, in periods from phase 0.
        dynamics: A model of the real sky, or its scenario table; by default, `ephemeris`.
        forces: What acts besides the model, as for a `Transfer`.
        mass_kg: The spacecraft's mass, for forces that depend on it.
        name: The title of its plots and files.

    Returns:
        A verified flight without thrust, which can be sampled, plotted, exported, saved and
        searched for eclipses like any other.

    Raises:
        InputError: If no ballistic trajectory stays near that orbit for so long.
    """
    if isinstance(orbit, str):
        name, orbit = name or orbit, named_orbit("earth-moon", orbit)
    check_type(orbit, PeriodicOrbit, "orbit")
    model = build_dynamics({"model": "ephemeris"} if dynamics is None else dynamics)
    anywhere = first_state(End(), model)
    transfer = Transfer(
        dynamics=model,
        spacecraft=Spacecraft(mass_kg, 1, 1000),
        forces=forces,
        departure=anywhere,
        arrival=anywhere,
        epoch=normalise_epoch(epoch),
        duration_days=ONE_DURATION.read(days, "days"),
        name=name or "orbit",
    )
    if not transfer.dynamics.ephemerides:
        raise InputError('dynamics must be a model of the real sky, such as model = "ephemeris"')
    t_days, states = lone_track(transfer, orbit, number(phase, "phase"))
    transfer = transfer.replace(departure=states[0], arrival=states[-1])
    problem = scaled_problem(transfer)
    # With no costates, the switching function keeps the engine off.
    nodes = np.array([problem.model.point_at(state) for state in states])
    iterate = Iterate(problem, problem.params(FINAL_SMOOTHING), t_days / t_days[-1], nodes)
    return verify(transfer, iterate, "auto")
