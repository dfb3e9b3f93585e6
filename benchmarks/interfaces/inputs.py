"""The inputs of the rows, which are drawn from a seed."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pygmo as pg

import pddp_toolkit as pddp
from benchmarks.legs.hops import DAY_S, Hops, draw_hops
from pddp_toolkit._problem.readers.leg_tables import STATE_COLUMNS

_EARTH_KM3_S2 = 398600.4418
#: The range of a flight's Δv, as a fraction of what its engine can give.
_DUTY = 0.5, 0.7


@dataclass(frozen=True)
class Flight:
    """A transfer and its solution, both as objects and as files."""

    transfer: pddp.Transfer
    folder: Path

    @cached_property
    def scenario(self) -> Path:
        self.folder.mkdir(exist_ok=True)
        (path := self.folder / "scenario.toml").write_text(self.transfer.to_toml())
        return path

    @cached_property
    def result(self) -> Path:
        return self.solution.save(self.folder)

    @property
    def solution(self) -> pddp.Solution:
        """A copy, which has none of the figures that an earlier run has cached."""
        return replace(self._solved)

    @cached_property
    def _solved(self) -> pddp.Solution:
        solution = pddp.solve(self.transfer)
        if not solution.converged:
            raise RuntimeError(f"an input is unsolved, so choose another seed: {solution.message}")
        return solution


@dataclass(frozen=True)
class Inputs:
    seed: int
    folder: Path

    @cache  # noqa: B019 (the one instance lives as long as the benchmark)
    def spiral(self, revolutions: int) -> Flight:
        """A climb and a tilt from a low Earth orbit, with the same Δv in each revolution."""
        rng = np.random.default_rng(self.seed)
        first_km, rise_km, tilt = rng.uniform([6900, 8, 5e-5], [7400, 16, 1.5e-4])
        radii_km = first_km + rise_km * np.linspace(0, revolutions, 100)
        duration_s = revolutions * math.tau * np.mean(np.sqrt(radii_km**3 / _EARTH_KM3_S2))
        first_km_s, last_km_s = np.sqrt(_EARTH_KM3_S2 / radii_km[[0, -1]])
        velocity = last_km_s * np.array([np.cos(tilt * revolutions), np.sin(tilt * revolutions)])
        mass_kg, mean_m_s2 = rng.uniform(500, 2000), 1e3 * (first_km_s - last_km_s) / duration_s
        transfer = pddp.Transfer(
            dynamics={
                "model": "two_body",
                "gm_km3_s2": _EARTH_KM3_S2,
                "coordinates": "equinoctial",
            },
            spacecraft=pddp.Spacecraft(mass_kg, mass_kg * mean_m_s2 / rng.uniform(*_DUTY), 2000),
            departure=[first_km, 0, 0, 0, first_km_s, 0],
            arrival=[radii_km[-1], 0, 0, 0, *velocity],
            duration_days=duration_s / DAY_S,
            epoch=str(np.datetime64("2030-01-01") + rng.integers(365)),
        )
        return Flight(transfer, self.folder / f"spiral_{revolutions}")

    @cached_property
    def hop(self) -> Flight:
        """A flight between two asteroids, with an engine strong enough for any such draw."""
        hops = draw_hops("belt", 1, self.seed)
        transfer = pddp.Transfer(**hops.scenario(0)).replace(thrust_n=2 * hops.kind.thrust_n)
        return Flight(transfer, self.folder / "hop")

    @cache  # noqa: B019
    def legs(self, count: int) -> Hops:
        return draw_hops("belt", count, self.seed)

    @cache  # noqa: B019
    def leg_files(self, count: int) -> tuple[Path, Path]:
        """The scenario and the table of those legs."""
        hops, table = self.legs(count), self.folder / f"legs_{count}.csv"
        heading = ",".join([*STATE_COLUMNS, "duration_days", "mass_kg"])
        np.savetxt(table, np.column_stack(hops[1:]), "%.17g", ",", header=heading, comments="")
        return Flight(pddp.Transfer(**hops.scenario(0)), self.folder / "legs").scenario, table


@cache
def population_of(
    flight: Flight, layout: str = "single_shooting", stages: int | None = None
) -> pg.population:
    """One individual, which is the flight's solution."""
    problem = pddp.make_problem(flight.transfer.replace(stages=stages), layout=layout)
    population = pg.population(problem)
    population.push_back(problem.extract(object).decision_vector(flight.solution))
    return population
