"""The rows of the table: what each one calls, and which functions are the work beneath it."""

import io
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pygmo as pg
from matplotlib.figure import Figure

import pddp_toolkit as pddp
from benchmarks.interfaces.inputs import Inputs, population_of
from pddp_toolkit._interfaces.cli.main import main

SEARCH = ["pddp_toolkit._solver.search.driver:run_plan"]
PROPAGATION = [
    "pddp_toolkit._flight.propagation.flight:record_flight",
    "pddp_toolkit._flight.propagation.flight:Flight.at",
    "pddp_toolkit._flight.propagation.events:find_peaks",
    "pddp_toolkit._flight.propagation.events:find_thrust_arcs",
    "pddp_toolkit._flight.propagation.sensitivities:transitions",
]
LEG_LOOP = ["pddp_toolkit._solver.legs.compiled.loop:solve_each", *SEARCH]
GUIDED_FLIGHT = ["pddp_toolkit._operations.guidance.closed_loop:fly_leg"]
SHADOWS = [
    *PROPAGATION,
    "pddp_toolkit._eclipses.discs:Discs.seen",
    "scipy.interpolate:BSpline.__call__",
]
RENDERING = ["matplotlib.figure:Figure.savefig"]

#: The errors of a dispersion.
_ERRORS = {"position_km": 10, "velocity_m_s": 0.1, "thrust_percent": 1, "pointing_deg": 1}
#: An outage's length, and the lateness that is allowed, as fractions of the flight.
_OUTAGE, _LATENESS = 0.03, 0.3
#: The revolutions of the spiral whose departure an eclipse sweep moves.
_SWEPT_REVOLUTIONS = 10


class Command(list[object]):
    """The arguments of `pddp`. Calling it runs the command in this process."""

    def __call__(self) -> None:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
            status = main(list(map(str, self)))
        if status:
            raise RuntimeError(f"pddp {self[0]} ended with status {status}: {errors.getvalue()}")


@dataclass(frozen=True)
class Case:
    """Each method prepares one call on an input of this size. A call writes in the folder `out`."""

    inputs: Inputs
    size: int
    out: Path

    def solve(self):
        scenario = self.inputs.spiral(self.size).scenario
        return lambda: pddp.solve(pddp.load(scenario))

    def solve_command(self):
        return Command(["solve", self.inputs.spiral(self.size).scenario, "--out", self.out])

    def pygmo(self, method: str, layout: str = "single_shooting"):
        return _evaluation(population_of(self.inputs.spiral(self.size), layout), method)

    def pygmo_of_hop(self, method: str):
        return _evaluation(population_of(self.inputs.hop, stages=self.size), method)

    def evolve(self):
        solved = population_of(self.inputs.spiral(self.size))
        (x,), population = solved.get_x(), pg.population(solved.problem)
        costates = solved.problem.extract(object).slices["costates"]
        x[costates] *= np.random.default_rng(self.inputs.seed).normal(1, 1e-3, costates.stop)
        population.push_back(x)
        return partial(pg.algorithm(pddp.PDDP()).evolve, population)

    def sweep(self):
        transfer = self.inputs.hop.transfer
        thrusts_n = transfer.spacecraft.thrust_n * np.linspace(1, 2, self.size)
        return partial(pddp.sweep, transfer, {"thrust_n": thrusts_n})

    def sweep_command(self):
        hop = self.inputs.hop
        thrust_n = hop.transfer.spacecraft.thrust_n
        vary = f"thrust_n={thrust_n}:{2 * thrust_n}:{self.size}"
        return Command(["sweep", hop.scenario, "--vary", vary, "--out", self.out])

    def legs(self):
        hops = self.inputs.legs(self.size)
        return partial(pddp.solve_legs, pddp.Transfer(**hops.scenario(0)), *hops[1:])

    def legs_command(self):
        return Command(["legs", *self.inputs.leg_files(self.size), "--out", self.out])

    def outages(self):
        return partial(pddp.outages, self.inputs.hop.solution, **self._outages())

    def outages_command(self):
        flags = _flags(**self._outages(), out=self.out)
        return Command(["outages", self.inputs.hop.result, *flags])

    def _outages(self) -> dict[str, float]:
        days = self.inputs.hop.transfer.duration_days
        return {
            "days": _OUTAGE * days,
            "step_days": days / self.size,
            "late_days": _LATENESS * days,
        }

    def disperse(self):
        return partial(pddp.disperse, self.inputs.hop.solution, **_ERRORS, samples=self.size)

    def disperse_command(self):
        flags = _flags(**_ERRORS, samples=self.size, out=self.out)
        return Command(["disperse", self.inputs.hop.result, *flags])

    def eclipses(self):
        return partial(pddp.eclipses, self.inputs.spiral(self.size).solution)

    def eclipses_command(self):
        return Command(["eclipses", self.inputs.spiral(self.size).result, "--out", self.out])

    def eclipse_sweep(self):
        solution = self.inputs.spiral(_SWEPT_REVOLUTIONS).solution
        return partial(pddp.eclipse_sweep, solution, None, self._last_date())

    def eclipse_sweep_command(self):
        flags = _flags(until=self._last_date(), out=self.out)
        return Command(["eclipses", self.inputs.spiral(_SWEPT_REVOLUTIONS).result, *flags])

    def _last_date(self) -> str:
        first = self.inputs.spiral(_SWEPT_REVOLUTIONS).transfer.epoch
        return str(np.datetime64(first, "D") + self.size - 1)

    def export(self, kind: str):
        write = getattr(pddp, f"write_{kind}")
        return partial(write, self.inputs.spiral(self.size).solution, self.out / kind)

    def export_command(self):
        flags = _flags(**{kind: self.out / kind for kind in ("oem", "spk")})
        return Command(["export", self.inputs.spiral(self.size).result, *flags])

    def save(self):
        return partial(self.inputs.spiral(self.size).solution.save, self.out)

    def load_result(self):
        return partial(pddp.load_result, self.inputs.spiral(self.size).result)

    def plots(self):
        solution = self.inputs.spiral(self.size).solution

        def draw() -> None:
            figure, names = Figure((12, 8)), ("trajectory", "throttle", "mass", "elements")
            for name, ax in zip(names, figure.subplots(2, 2).flat, strict=True):
                getattr(pddp.plots, name)(solution, ax)
            figure.savefig(self.out / "plots.png")

        return draw


def _evaluation(population: pg.population, method: str) -> Callable[[], object]:
    return partial(getattr(population.problem, method), population.get_x()[0])


def _flags(**values: object) -> list[str]:
    return [f"--{key.replace('_', '-')}={value}" for key, value in values.items()]


class Row(NamedTuple):
    label: str
    prepare: Callable[[Case], Callable[[], object]]
    #: The size of the small input, and what it counts.
    size: int
    unit: str
    beneath: list[str]


_SPIRAL, _POINTS, _LEGS = (10, "revolutions"), (10, "points"), (500, "legs")
_STARTS, _SAMPLES, _DATES = (3, "starts"), (20, "samples"), (30, "dates")
_STAGES, _MULTIPLE = (6, "stages"), partial(Case.pygmo, layout="multiple_shooting")
# A command that takes a result propagates it again first.
ROWS = [
    Row("solve", Case.solve, *_SPIRAL, SEARCH),
    Row("pddp solve", Case.solve_command, *_SPIRAL, SEARCH + PROPAGATION + RENDERING),
    *(
        row
        for method in ("fitness", "gradient")
        for row in (
            Row(method, partial(Case.pygmo, method=method), *_SPIRAL, PROPAGATION),
            Row(f"{method}, multiple", partial(_MULTIPLE, method=method), *_SPIRAL, PROPAGATION),
            Row(f"{method}, hop", partial(Case.pygmo_of_hop, method=method), *_STAGES, PROPAGATION),
        )
    ),
    Row("evolve", Case.evolve, *_SPIRAL, SEARCH),
    Row("sweep", Case.sweep, *_POINTS, SEARCH),
    Row("pddp sweep", Case.sweep_command, *_POINTS, SEARCH + RENDERING),
    Row("solve_legs", Case.legs, *_LEGS, LEG_LOOP),
    Row("pddp legs", Case.legs_command, *_LEGS, LEG_LOOP),
    Row("outages", Case.outages, *_STARTS, SEARCH + PROPAGATION),
    Row("pddp outages", Case.outages_command, *_STARTS, SEARCH + PROPAGATION + RENDERING),
    Row("disperse", Case.disperse, *_SAMPLES, GUIDED_FLIGHT + PROPAGATION),
    Row("pddp disperse", Case.disperse_command, *_SAMPLES, GUIDED_FLIGHT + PROPAGATION + RENDERING),
    Row("eclipses", Case.eclipses, *_SPIRAL, SHADOWS),
    Row("pddp eclipses", Case.eclipses_command, *_SPIRAL, SHADOWS),
    Row("eclipse_sweep", Case.eclipse_sweep, *_DATES, SHADOWS),
    Row("pddp eclipses --until", Case.eclipse_sweep_command, *_DATES, SHADOWS + RENDERING),
    Row("write_oem", partial(Case.export, kind="oem"), *_SPIRAL, PROPAGATION),
    Row("write_spk", partial(Case.export, kind="spk"), *_SPIRAL, PROPAGATION),
    Row("write_thrust", partial(Case.export, kind="thrust"), *_SPIRAL, PROPAGATION),
    Row("pddp export", Case.export_command, *_SPIRAL, PROPAGATION),
    Row("save", Case.save, *_SPIRAL, PROPAGATION + RENDERING),
    Row("load_result", Case.load_result, *_SPIRAL, PROPAGATION),
    Row("plots", Case.plots, *_SPIRAL, PROPAGATION + RENDERING),
]
