"""Low-thrust trajectory design by Pontryagin-Bellman differential dynamic programming.

The names listed here, `pddp_toolkit.plots` and `pddp_toolkit.astro` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pddp_toolkit._errors import InputError as InputError
    from pddp_toolkit._model.options import SolverOptions as SolverOptions
    from pddp_toolkit._model.protocols import Body as Body
    from pddp_toolkit._model.protocols import Constraint as Constraint
    from pddp_toolkit._model.protocols import Dynamics as Dynamics
    from pddp_toolkit._model.scenario import load as load
    from pddp_toolkit._model.settings import setting as setting
    from pddp_toolkit._model.sun import Sun as Sun
    from pddp_toolkit._model.symbols import Parameter as Parameter
    from pddp_toolkit._model.symbols import Table as Table
    from pddp_toolkit._model.transfer import Spacecraft as Spacecraft
    from pddp_toolkit._model.transfer import Transfer as Transfer
    from pddp_toolkit._output.oem import write_oem as write_oem
    from pddp_toolkit._output.result_file import load_result as load_result
    from pddp_toolkit._output.spk import write_spk as write_spk
    from pddp_toolkit._search.algorithm import PDDP as PDDP
    from pddp_toolkit._search.islands import ProcessIsland as ProcessIsland
    from pddp_toolkit._search.problem import TransferProblem as TransferProblem
    from pddp_toolkit._search.problem import make_problem as make_problem
    from pddp_toolkit._search.seeded import seed_population as seed_population
    from pddp_toolkit._search.seeding import SeedingProblem as SeedingProblem
    from pddp_toolkit._search.solve import solve as solve
    from pddp_toolkit._strategy.solution import Solution as Solution
    from pddp_toolkit._studies.carry_over import carry_over as carry_over
    from pddp_toolkit._studies.eclipses import EclipseEvent as EclipseEvent
    from pddp_toolkit._studies.eclipses import EclipseSweep as EclipseSweep
    from pddp_toolkit._studies.eclipses import eclipse_sweep as eclipse_sweep
    from pddp_toolkit._studies.eclipses import eclipses as eclipses
    from pddp_toolkit._studies.periodic import PeriodicOrbit as PeriodicOrbit
    from pddp_toolkit._studies.periodic import periodic_orbit as periodic_orbit
    from pddp_toolkit._studies.plugin_check import check_plugin as check_plugin

# Each name loads on first use, so that `pddp --help` imports no numerical library.
_HOMES = {
    "Body": "_model.protocols",
    "Constraint": "_model.protocols",
    "Dynamics": "_model.protocols",
    "EclipseEvent": "_studies.eclipses",
    "EclipseSweep": "_studies.eclipses",
    "InputError": "_errors",
    "PDDP": "_search.algorithm",
    "Parameter": "_model.symbols",
    "ProcessIsland": "_search.islands",
    "PeriodicOrbit": "_studies.periodic",
    "SeedingProblem": "_search.seeding",
    "Solution": "_strategy.solution",
    "SolverOptions": "_model.options",
    "Spacecraft": "_model.transfer",
    "Sun": "_model.sun",
    "Table": "_model.symbols",
    "Transfer": "_model.transfer",
    "TransferProblem": "_search.problem",
    "carry_over": "_studies.carry_over",
    "eclipse_sweep": "_studies.eclipses",
    "eclipses": "_studies.eclipses",
    "check_plugin": "_studies.plugin_check",
    "load": "_model.scenario",
    "load_result": "_output.result_file",
    "periodic_orbit": "_studies.periodic",
    "make_problem": "_search.problem",
    "seed_population": "_search.seeded",
    "setting": "_model.settings",
    "solve": "_search.solve",
    "write_oem": "_output.oem",
    "write_spk": "_output.spk",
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
