"""The beam search for flybys as a pygmo algorithm."""

import copy
from itertools import islice

import numpy as np
import pygmo as pg

from pddp_toolkit._errors import InputError
from pddp_toolkit._interfaces.pygmo.evolution import island_stream
from pddp_toolkit._interfaces.pygmo.missions.problem import MissionProblem
from pddp_toolkit._problem.scenario.options import SolverOptions
from pddp_toolkit._public import public
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.sketches.cells import unlike_sketches
from pddp_toolkit._solver.sketches.survey import EFFORTS, Survey


@public()
class FlybyBeam:
    """A pygmo algorithm (UDA) that builds the missions of a `MissionProblem` one leg after another.

    It is the search with which `solve` begins. Each call runs new beams from both ends. It regrows
    the best missions, among which are the individuals, and crosses them with each other.

    Args:
        effort: "quick", "normal" or "thorough", which sets the width and the number of the beams.
        seed: The seed of every random choice.
    """

    def __init__(self, effort: str = "normal", seed: int = 0) -> None:
        options = SolverOptions(effort=effort, seed=seed)
        self._effort, self._seed, self._evolutions = options.effort, options.seed, 0

    def evolve(self, population: pg.population) -> pg.population:
        """Search, and put the best distinct missions in place of the worst individuals.

        Args:
            population: A population on a `MissionProblem` that no meta-problem wraps.

        Returns:
            A copy of the same size, which keeps the best individual.
        """
        population = copy.copy(population)
        udp, size = population.problem.extract(object), len(population)
        if not isinstance(udp, MissionProblem):
            raise InputError(
                "FlybyBeam works only on a MissionProblem that no meta-problem wraps, not on "
                f"{population.problem.get_name()!r}"
            )
        if not size:
            return population
        rng = island_stream(self._seed, self._evolutions, population)
        self._evolutions += 1
        survey = Survey(udp._chart, udp._slots, Monitor())
        survey.add(udp._descended(population.get_x()))
        survey.run(EFFORTS[self._effort], rng)
        found, is_front = survey.ranked, udp.get_nobj() > 1
        # A front may need any of them, however costly.
        offered = found if is_front else islice(unlike_sketches(udp._chart, found), size)
        xs = np.vstack([population.get_x(), *map(udp._vector, offered)])
        new = population.problem.batch_fitness(xs[size:].ravel()).reshape(-1, udp.get_nobj())
        fs = np.vstack([population.get_f(), new])
        if is_front:
            kept = pg.select_best_N_mo(fs, size)
        else:
            # The new missions include the individuals' own routes, so the old individuals only fill
            # places that are left over. The best is a rival, since its route may score worse anew.
            best, *others = fs[:size, 0].argsort(kind="stable")
            kept = [best, *(size + new[:, 0].argsort(kind="stable")), *others]
            kept = sorted(kept[: size + 1], key=lambda index: fs[index, 0])[:size]
        for place, index in enumerate(kept):
            population.set_xf(place, xs[index], fs[index])
        return population

    def set_seed(self, seed: int) -> None:
        """Restart the random stream.

        Args:
            seed: A whole number from 0 to 2³² − 1.
        """
        self._seed, self._evolutions = SolverOptions(seed=seed).seed, 0

    def get_name(self) -> str:
        """The name that pygmo prints."""
        return "FlybyBeam: a beam search over the legs of a mission"

    def get_extra_info(self) -> str:
        """The settings, as pygmo prints them."""
        return f"\teffort: {self._effort}\n\tseed: {self._seed}\n"
