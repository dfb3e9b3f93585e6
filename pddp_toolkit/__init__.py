"""Low-thrust trajectory design by Pontryagin-Bellman differential dynamic programming.

The names listed here, `pddp_toolkit.plots` and `pddp_toolkit.astro` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pddp_toolkit._eclipses.reports import EclipseEvent as EclipseEvent
    from pddp_toolkit._eclipses.reports import EclipseSweep as EclipseSweep
    from pddp_toolkit._eclipses.reports import eclipse_sweep as eclipse_sweep
    from pddp_toolkit._eclipses.reports import eclipses as eclipses
    from pddp_toolkit._errors import InputError as InputError
    from pddp_toolkit._families.named_orbits import named_orbit as named_orbit
    from pddp_toolkit._flight.orbits.periodic import PeriodicOrbit as PeriodicOrbit
    from pddp_toolkit._flight.orbits.periodic import periodic_orbit as periodic_orbit
    from pddp_toolkit._interfaces.output.oem import write_oem as write_oem
    from pddp_toolkit._interfaces.output.result_file import load_result as load_result
    from pddp_toolkit._interfaces.output.spk import write_spk as write_spk
    from pddp_toolkit._interfaces.plugin_check import check_plugin as check_plugin
    from pddp_toolkit._interfaces.pygmo.algorithm import PDDP as PDDP
    from pddp_toolkit._interfaces.pygmo.route_search import RouteSearch as RouteSearch
    from pddp_toolkit._interfaces.pygmo.seed_population import seed_population as seed_population
    from pddp_toolkit._interfaces.pygmo.seeding_problem import SeedingProblem as SeedingProblem
    from pddp_toolkit._interfaces.pygmo.transfer_problem import TransferProblem as TransferProblem
    from pddp_toolkit._interfaces.pygmo.transfer_problem import make_problem as make_problem
    from pddp_toolkit._problem.inputs.settings import setting as setting
    from pddp_toolkit._problem.plugin_api.constraint import Constraint as Constraint
    from pddp_toolkit._problem.plugin_api.dynamics import Body as Body
    from pddp_toolkit._problem.plugin_api.dynamics import Dynamics as Dynamics
    from pddp_toolkit._problem.plugin_api.encounter import Encounter as Encounter
    from pddp_toolkit._problem.plugin_api.end import End as End
    from pddp_toolkit._problem.plugin_api.end import Variable as Variable
    from pddp_toolkit._problem.plugin_api.engine import Engine as Engine
    from pddp_toolkit._problem.plugin_api.force import Force as Force
    from pddp_toolkit._problem.plugin_api.sun import Sun as Sun
    from pddp_toolkit._problem.plugin_api.symbols import Parameter as Parameter
    from pddp_toolkit._problem.plugin_api.symbols import Switch as Switch
    from pddp_toolkit._problem.plugin_api.symbols import Table as Table
    from pddp_toolkit._problem.readers.catalogue import Catalogue as Catalogue
    from pddp_toolkit._problem.readers.catalogue import read_catalogue as read_catalogue
    from pddp_toolkit._problem.readers.horizons import VectorTable as VectorTable
    from pddp_toolkit._problem.readers.horizons import read_horizons as read_horizons
    from pddp_toolkit._problem.restating.carry_over import carry_over as carry_over
    from pddp_toolkit._problem.scenario.options import SolverOptions as SolverOptions
    from pddp_toolkit._problem.scenario.scenario_file import load as load
    from pddp_toolkit._problem.scenario.transfer import Spacecraft as Spacecraft
    from pddp_toolkit._problem.scenario.transfer import Transfer as Transfer
    from pddp_toolkit._solver.methods.estimate import Estimate as Estimate
    from pddp_toolkit._solver.methods.estimate import estimate as estimate
    from pddp_toolkit._solver.parallel.islands import ProcessIsland as ProcessIsland
    from pddp_toolkit._solver.parallel.solve import solve as solve
    from pddp_toolkit._solver.results.solution import Solution as Solution
    from pddp_toolkit._solver.sweeps.outcome import Sweep as Sweep
    from pddp_toolkit._solver.sweeps.sweep import sweep as sweep

# Each name loads on first use, so that `pddp --help` imports no numerical library.
_HOMES = {
    "Body": "_problem.plugin_api.dynamics",
    "Catalogue": "_problem.readers.catalogue",
    "Constraint": "_problem.plugin_api.constraint",
    "Dynamics": "_problem.plugin_api.dynamics",
    "EclipseEvent": "_eclipses.reports",
    "EclipseSweep": "_eclipses.reports",
    "Encounter": "_problem.plugin_api.encounter",
    "End": "_problem.plugin_api.end",
    "Engine": "_problem.plugin_api.engine",
    "Estimate": "_solver.methods.estimate",
    "Force": "_problem.plugin_api.force",
    "InputError": "_errors",
    "PDDP": "_interfaces.pygmo.algorithm",
    "Parameter": "_problem.plugin_api.symbols",
    "ProcessIsland": "_solver.parallel.islands",
    "PeriodicOrbit": "_flight.orbits.periodic",
    "RouteSearch": "_interfaces.pygmo.route_search",
    "SeedingProblem": "_interfaces.pygmo.seeding_problem",
    "Solution": "_solver.results.solution",
    "SolverOptions": "_problem.scenario.options",
    "Spacecraft": "_problem.scenario.transfer",
    "Sun": "_problem.plugin_api.sun",
    "Sweep": "_solver.sweeps.outcome",
    "Switch": "_problem.plugin_api.symbols",
    "Table": "_problem.plugin_api.symbols",
    "Transfer": "_problem.scenario.transfer",
    "TransferProblem": "_interfaces.pygmo.transfer_problem",
    "Variable": "_problem.plugin_api.end",
    "VectorTable": "_problem.readers.horizons",
    "carry_over": "_problem.restating.carry_over",
    "eclipse_sweep": "_eclipses.reports",
    "eclipses": "_eclipses.reports",
    "estimate": "_solver.methods.estimate",
    "check_plugin": "_interfaces.plugin_check",
    "load": "_problem.scenario.scenario_file",
    "load_result": "_interfaces.output.result_file",
    "periodic_orbit": "_flight.orbits.periodic",
    "make_problem": "_interfaces.pygmo.transfer_problem",
    "named_orbit": "_families.named_orbits",
    "read_catalogue": "_problem.readers.catalogue",
    "read_horizons": "_problem.readers.horizons",
    "seed_population": "_interfaces.pygmo.seed_population",
    "setting": "_problem.inputs.settings",
    "solve": "_solver.parallel.solve",
    "sweep": "_solver.sweeps.sweep",
    "write_oem": "_interfaces.output.oem",
    "write_spk": "_interfaces.output.spk",
}
_PUBLIC_MODULES = ("astro", "plots")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_PUBLIC_MODULES]
