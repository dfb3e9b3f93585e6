"""One run of the race, in a process of its own, because Fatrop occasionally never returns."""

import multiprocessing
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple
from unittest.mock import patch

import pddp_toolkit as pddp
from benchmarks.peers.race.clock import Clock, Run
from benchmarks.peers.race.direct_route import DirectSolver
from pddp_toolkit._solver.improvers import spline_population
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.parallel.restart_job import random_stream
from pddp_toolkit._solver.seeders import splines
from pddp_toolkit._solver.trees import tree_starts
from pddp_toolkit._solver.trees.tree_starts import Batch

_WARM_UP_S = 0.1
# Only the best guesses of each move, from larger trees. This suits a slower local solver.
_FEWER_GUESSES = [
    (splines, "FIRST_TREES", Batch(6, 3000, 16)),
    (tree_starts, "WHOLE", Batch(6, 3000, 16)),
    (spline_population, "WINDOW_TREES", Batch(3, 1200, 5)),
    (spline_population, "GUESSES", 3),
    (spline_population, "STARTS_PER_ROUND", 4),
]


class Side(NamedTuple):
    name: str
    #: The local solver, or None for the toolkit's own.
    solver: DirectSolver | None = None
    has_fewer_guesses: bool = False


def run_once(
    side: Side, transfer: pddp.Transfer, seed: int, least_kg: float, limit_s: float
) -> Run:
    """Search until the mass or the limit. If the solver hangs, the run ends before that solve."""
    context = multiprocessing.get_context("fork")
    reports, sender = context.Pipe(duplex=False)
    task = sender, side, transfer, seed, least_kg, limit_s
    process = context.Process(target=_search, args=task)
    process.start()
    sender.close()
    run = None
    with suppress(EOFError):
        while True:
            run = reports.recv()
    process.join()
    # A hang ends the process by a signal, whose status is negative.
    if run is None or process.exitcode > 0:
        raise RuntimeError(f"the run of {side.name} ended with status {process.exitcode}")
    return run


def _search(
    sender: Connection,
    side: Side,
    transfer: pddp.Transfer,
    seed: int,
    least_kg: float,
    limit_s: float,
) -> None:
    # The first search of a forked process copies much of its memory.
    attempt(
        transfer, random_stream(seed, 1), monitor=Clock(transfer.spacecraft.mass_kg, _WARM_UP_S)
    )
    clock, replacements = Clock(least_kg, limit_s), _FEWER_GUESSES * side.has_fewer_guesses
    with clock.paused():
        if side.solver:
            from benchmarks.peers.race.peer_steps import PeerSteps

            replacements += PeerSteps(side.solver, transfer, clock, sender.send).replacements()
        for owner, name, replacement in replacements:
            patch.object(owner, name, replacement).start()
    attempt(transfer, random_stream(seed, 0), monitor=clock)
    sender.send(clock.run)
