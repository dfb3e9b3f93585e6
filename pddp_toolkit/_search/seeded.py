"""From the populations of a global search to a population for PDDP."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pygmo as pg

from pddp_toolkit._errors import InputError
from pddp_toolkit._flow.model import Model, model_of
from pddp_toolkit._model.options import SolverOptions
from pddp_toolkit._search.arguments import whole_number
from pddp_toolkit._search.problem import TransferProblem, make_problem
from pddp_toolkit._search.seeding import CRASH_M_S, SeedingProblem, path_of_seed
from pddp_toolkit._search.steering import vector_along
from pddp_toolkit._strategy.families import is_same_route
from pddp_toolkit._strategy.finish import polish
from pddp_toolkit._strategy.local import light_engine, minimise_energy
from pddp_toolkit._strategy.paths import Path
from pddp_toolkit._strategy.track import Track
from pddp_toolkit._strategy.watch import Watch

_PROBES = np.linspace(0.1, 0.9, 7)
# Many seeds slide into the same route, and some into none.
_SEEDS_PER_INDIVIDUAL = 4


def seed_population(seeds: pg.population | Iterable[pg.population], size: int) -> pg.population:
    """A population on `make_problem(transfer)`, from the best distinct seeds.

    `seeds` is a population on a `SeedingProblem`, or several. Each new individual is an unbroken
    smooth flight to the arrival, on a route of its own, and the cheapest route comes first. There
    are fewer than `size` if the seeds hold fewer routes that the engine can fly.
    """
    size = whole_number(size, "size", 1)
    populations = list(seeds) if isinstance(seeds, Iterable) else [seeds]
    transfer = _seeding_problem_of(populations).transfer
    model, watch = model_of(transfer), Watch()
    paths = islice(_distinct_paths(model, populations), _SEEDS_PER_INDIVIDUAL * size)
    routes = _distinct_routes(minimise_energy(model, path, watch) for path in paths)

    population = pg.population(make_problem(transfer), seed=populations[0].get_seed())
    encoding = population.problem.extract(TransferProblem)._encoding
    for energy in routes:
        smooth, is_lit = light_engine(energy.regridded(), watch)
        if is_lit:
            flight = polish(smooth, SolverOptions(), watch).flight
            population.push_back(vector_along(encoding, flight, must_arrive=True))
        if len(population) == size:
            break
    return population


def _seeding_problem_of(populations: list[pg.population]) -> SeedingProblem:
    udps = [
        population.problem.extract(object) if isinstance(population, pg.population) else None
        for population in populations
    ]
    problems = [udp for udp in udps if isinstance(udp, SeedingProblem)]
    if not problems or len(problems) < len(udps):
        raise InputError(
            "seeds must be a pygmo population on a SeedingProblem that no meta-problem wraps, "
            "or a list of them"
        )
    if any(udp.transfer.to_dict() != problems[0].transfer.to_dict() for udp in problems):
        raise InputError("the populations of seeds belong to different transfers; pass one's only")
    return problems[0]


def _distinct_paths(model: Model, populations: list[pg.population]) -> Iterator[Path]:
    """The best first; but populations take turns, since each tends to crowd into one basin."""
    ranked = [
        (rank, population.get_f()[i, 0], population.get_x()[i])
        for population in populations
        for rank, i in enumerate(np.argsort(population.get_f()[:, 0], kind="stable"))
    ]
    known: list[np.ndarray] = []
    for _, score_m_s, x in sorted(ranked, key=lambda entry: entry[:2]):
        if score_m_s < CRASH_M_S and (path := path_of_seed(model, x)):
            positions = path.states(_PROBES)[:, :3]
            if not any(is_same_route(other, positions) for other in known):
                known.append(positions)
                yield path


def _distinct_routes(tracks: Iterable[Track | None]) -> list[Track]:
    flown = [track for track in tracks if track is not None and track.flight.complete]
    routes: list[tuple[Track, np.ndarray]] = []
    for track in sorted(flown, key=lambda track: track.ghost_delta_v):
        positions = track.flight.at(_PROBES).cartesian[:, :3]
        if not any(is_same_route(other, positions) for _, other in routes):
            routes.append((track, positions))
    return [track for track, _ in routes]
