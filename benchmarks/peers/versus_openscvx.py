"""One local solve of ours beside OpenSCvx, on transfers with a path constraint, from the same path.

OpenSCvx is stopped at its first iterate that passes an independent check and is within a given
fraction of our propellant. Finding that iterate, and choosing the settings, needs the answer, and
neither is timed. If no iterate passes, its time is that of all its iterations, and is marked ≥.
The weights suit these starts, so a narrow miss means that they need to be tuned again.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import cache
from itertools import islice
from typing import Any, NamedTuple
from unittest.mock import patch

import pddp_toolkit as pddp
from benchmarks.cases import MUST_REACH_KG, scenario
from benchmarks.peers.openscvx_check import Answer, faults_of, final_mass_kg
from benchmarks.peers.openscvx_model import Convexification, Transcription, Weights
from benchmarks.peers.ours import solve_locally, starting_guess, time_local_solve
from benchmarks.table import Table, figure, milliseconds
from benchmarks.timing import median_time
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, joined
from pddp_toolkit._solver.guesses.node_guess import NodeGuess
from pddp_toolkit._solver.improvers import spline_population
from pddp_toolkit._solver.improvers.track import interpolated
from pddp_toolkit._solver.splines.rough_routes import RoughRoute, descend_roughly

# The toolkit's own answers miss the arrival by under 1e-7, and never violate a constraint.
_LARGEST_DEFECT, _LARGEST_VIOLATION = 1e-6, 1e-3
_MOST_ITERATIONS, _MOST_REPEATS = 60, 3


def _likeliest_guess(case: str) -> InitialGuess:
    return starting_guess(scenario(case))


@cache
def _winning_guess(case: str) -> InitialGuess:
    """The best-screened guess of a search from which our local solve finds the best route."""
    transfer, tried = scenario(case), list[tuple[float, NodeGuess]]()

    def recording(guess: NodeGuess, *rest: Any) -> RoughRoute | None:
        if route := descend_roughly(guess, *rest):
            tried.append((route.delta_v, guess))
        return route

    with patch.object(spline_population, "descend_roughly", recording):
        pddp.solve(transfer, workers=1, effort="quick")
    for _, guess in sorted(tried, key=lambda pair: pair[0]):
        solution = solve_locally(transfer, path := interpolated(guess))
        if solution.converged and solution.final_mass_kg >= MUST_REACH_KG[case]:
            return path
    raise RuntimeError(f"no guess of the search leads to the best route of {case}")


def _path_of_answer(case: str) -> InitialGuess:
    return joined([solve_locally(scenario(case), _winning_guess(case))._iterate.flight], [])


_STARTS: dict[str, Callable[[str], InitialGuess]] = {
    "likeliest guess": _likeliest_guess,
    "winning guess": _winning_guess,
    "answer's path": _path_of_answer,
}


class _Trial(NamedTuple):
    start: str
    #: The fraction by which OpenSCvx's propellant may exceed ours.
    excess: float
    transcription: Transcription
    weights: Weights


_LONG = Transcription(100, 20, "QOCO", time_weight=0.5)
#: The fastest settings that were found, by hand and by random search.
_TRIALS = {
    "halo_30k": [
        _Trial(
            "likeliest guess",
            0.001,
            Transcription(40, 8, "CLARABEL"),
            Weights(0.18, 1.2e-5, 3.6e-6, 1.12, 58, 6.1),
        ),
        _Trial(
            "likeliest guess",
            0.01,
            Transcription(20, 16, "CLARABEL"),
            Weights(0.11, 4.6e-5, 9.9e-5, 1.33, 26, 18, 0.0012),
        ),
    ],
    "nrho_eclipse": [
        _Trial("winning guess", 0.01, _LONG, Weights(0.3, 3e-5, 0.01, 1.15, 300, 2, 0.02)),
        _Trial("answer's path", 0.01, _LONG, Weights(1.1, 1.9e-5, 3.7e-6, 1.61, 450, 2.2, 0.02)),
    ],
}


def compare(cases: list[str], options: Namespace) -> None:
    table = Table(
        *("case", "start          ", "within, %", "OpenSCvx ms", "ours ms", "ratio"),
        *("OpenSCvx kg", "ours kg", "nodes", "iterations", "defect", "violation"),
    )
    for case in cases:
        for trial in _TRIALS[case]:
            table.row(case, trial.start, 100 * trial.excess, *_cells(case, trial, options.repeats))


@cache
def _compiled(case: str, transcription: Transcription) -> Convexification:
    return Convexification(scenario(case), transcription)


def _cells(case: str, trial: _Trial, repeats: int) -> list[object]:
    transfer, path = scenario(case), _STARTS[trial.start](case)
    peer, ours = _compiled(case, trial.transcription), time_local_solve(transfer, repeats, path)
    least_kg = ours.mass_kg - trial.excess * (transfer.spacecraft.mass_kg - ours.mass_kg)
    counted = enumerate(islice(peer.iterates(path, trial.weights), _MOST_ITERATIONS), start=1)
    needed = next((count for count, answer in counted if _passes(transfer, answer, least_kg)), None)
    iterations, bound = (needed, "") if needed else (_MOST_ITERATIONS, "≥ ")
    time_s, answers = median_time(
        lambda: list(islice(peer.iterates(path, trial.weights), iterations)),
        min(repeats, _MOST_REPEATS) if needed else 1,
    )
    return [
        *(bound + milliseconds(time_s), milliseconds(ours.time_s)),
        bound + figure(ours.speed_up_over(time_s), 1),
        *(figure(final_mass_kg(transfer, answers[-1]), 3), figure(ours.mass_kg, 3)),
        *(trial.transcription.nodes, len(answers)),
        *(f"{fault:.0e}" for fault in faults_of(transfer, answers[-1])),
    ]


def _passes(transfer: pddp.Transfer, answer: Answer, least_kg: float) -> bool:
    if not final_mass_kg(transfer, answer) >= least_kg:
        return False
    defect, violation = faults_of(transfer, answer)
    return defect <= _LARGEST_DEFECT and violation <= _LARGEST_VIOLATION
