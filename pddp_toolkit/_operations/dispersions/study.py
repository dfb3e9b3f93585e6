"""`disperse`: the checks of its arguments, and the order of its parts."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from pddp_toolkit._compiler.runtime.jit import is_cached
from pddp_toolkit._operations.arguments import check_converged
from pddp_toolkit._operations.dispersions.covariance import CHECKS
from pddp_toolkit._operations.dispersions.journal import Journal
from pddp_toolkit._operations.dispersions.outcome import Dispersions
from pddp_toolkit._operations.dispersions.runner import Runner
from pddp_toolkit._operations.dispersions.samples import Loop
from pddp_toolkit._operations.dispersions.statistics import arrays_of
from pddp_toolkit._operations.guidance.closed_loop import fly_leg
from pddp_toolkit._operations.guidance.design import Design
from pddp_toolkit._operations.guidance.errors import Errors
from pddp_toolkit._operations.guidance.targets import km_and_m_s
from pddp_toolkit._operations.guidance.track import Track
from pddp_toolkit._problem.inputs.arguments import check_whole_number
from pddp_toolkit._problem.inputs.settings import Setting
from pddp_toolkit._solver.monitor import Monitor, catching_interrupts
from pddp_toolkit._solver.parallel.scheduler import Scheduler
from pddp_toolkit._solver.parallel.solve import check_objects, worker_count
from pddp_toolkit._solver.results.records import Progress, Reporter
from pddp_toolkit._solver.results.solution import Solution

MOST_SAMPLES = 1_000_000
_POSITIVE = Setting(float, None, above=0)
# The miss that is allowed by default, as fractions of the flight's greatest distance from the
# origin and of the model's unit of speed (conventional).
_WITHIN = 1e-3, 1e-2


def disperse(
    solution: Solution,
    *,
    position_km: float | Sequence[float] = 0.0,
    velocity_m_s: float | Sequence[float] = 0.0,
    navigation_km: float | Sequence[float] | None = None,
    navigation_m_s: float | Sequence[float] | None = None,
    thrust_percent: float = 0.0,
    pointing_deg: float = 0.0,
    correlation_days: float = 1.0,
    disturbance_km: float | Sequence[float] = 0.0,
    disturbance_m_s: float | Sequence[float] = 0.0,
    outage_days: float | None = None,
    outage_every_days: float | None = None,
    update_days: float | None = None,
    within_km: float | None = None,
    within_m_s: float | None = None,
    samples: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor | None = None,
) -> Dispersions:
    """Fly a solution many times with random errors, closed loop, through its true dynamics.

    Guidance turns the burns, moves their switches and adds correction burns, within what the engine
    can give with its reserves, to meet each target on its date. Each error is Gaussian, and is
    given by its standard deviation; that of a state is one number for every axis, or three. The
    answer does not depend on `workers` or `executor`. Ctrl-C ends the study with what it has.

    Args:
        solution: The nominal flight, which must have converged.
        position_km: The error at the departure, and after each stay.
        velocity_m_s: Likewise.
        navigation_km: The error of what guidance knows at each update; by default `position_km`.
        navigation_m_s: Likewise; by default `velocity_m_s`.
        thrust_percent: The error of the thrust and of the flow.
        pointing_deg: The error of the direction, about each axis.
        correlation_days: The time over which those two persist. A very long one gives a bias.
        disturbance_km: A random jump of the true state before each update and each target, which
            stands for unknown forces.
        disturbance_m_s: Likewise.
        outage_days: The length of each random outage of the engine.
        outage_every_days: The mean time between their starts, which are a Poisson process.
        update_days: The longest time between updates of the guidance. By default it is a round
            number that gives at least 60.
        within_km: The miss at a target with which a sample still arrives. Guidance spends more to
            keep a small one. By default it is 0.1 % of the flight's greatest distance from the
            origin, to one digit.
        within_m_s: Likewise; by default 1 % of the model's unit of speed.
        samples: How many to fly. With 0 there is only the linear covariance.
        seed: Sample i depends only on this and on i.
        workers: The threads that share the samples; by default, one for each core. With an
            `executor`, it is the most tasks that are submitted at a time; by default, 1024.
        progress: A function that is called now and then with a `Progress` record.
        checkpoint: A folder that keeps finished samples. The same study takes them from there when
            it is run again, even for more samples.
        executor: Any `concurrent.futures.Executor` to fly the samples on. It is never shut down
            here.

    Returns:
        Every sample's figures, their statistics, and the linear covariance.
    """
    check_converged(solution, "can be dispersed")
    errors = Errors.read(
        solution.duration_days,
        position_km=position_km,
        velocity_m_s=velocity_m_s,
        navigation_km=navigation_km,
        navigation_m_s=navigation_m_s,
        thrust_percent=thrust_percent,
        pointing_deg=pointing_deg,
        correlation_days=correlation_days,
        disturbance_km=disturbance_km,
        disturbance_m_s=disturbance_m_s,
        outage_days=outage_days,
        outage_every_days=outage_every_days,
    )
    update_days = _POSITIVE.read(update_days, "update_days")
    within = _allowed_miss(solution, within_km, within_m_s)
    samples = check_whole_number(samples, "samples", 0, MOST_SAMPLES)
    seed, workers = check_whole_number(seed, "seed", 0), worker_count(workers, executor)
    check_objects(progress=progress, checkpoint=checkpoint, executor=executor)

    if progress and not is_cached(fly_leg):
        progress(Progress("compiling", 0, 0, None))
    nominal = replace(solution, families=())
    design = Design.of(nominal, Track.of(nominal, update_days), errors, within)
    loop = Loop(nominal, design, errors, within, seed)
    # This flight compiles the loop, before the clock starts and before any thread needs it.
    loop.fly(loop.draws(0))
    check_count = 0 if errors.outage_days else CHECKS
    journal = None if checkpoint is None else Journal(checkpoint, loop)
    stored, monitor = journal.load() if journal else {}, Monitor()
    with ExitStack() as stack:
        # The compiled loop releases the GIL, so threads serve, and need no copy of the design.
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        scheduler = stack.enter_context(Scheduler(pool, workers, monitor))
        runner = Runner(loop, executor, scheduler, progress)
        stack.enter_context(catching_interrupts(monitor))
        checks = runner.fly(check_count, {}, None, is_check=True)
        flown = runner.fly(samples, stored, journal, is_check=False)
    return Dispersions(
        **arrays_of([each.fate for each in flown], *loop.named(loop.stacked(flown)), within),
        outages=np.array([each.outages for each in flown], dtype=int),
        nominal=solution,
        is_complete=len(flown) == samples and len(checks) == check_count,
        seconds=monitor.elapsed_s,
        _checks=checks,
        _loop=loop,
    )


def _allowed_miss(solution: Solution, km: float | None, m_s: float | None) -> tuple[float, float]:
    farthest = np.linalg.norm(solution._flight.steps.cartesian[:, :3], axis=1).max()
    usual_km, usual_m_s = (
        float(f"{x:.1g}") for x in km_and_m_s(solution)[::3] * _WITHIN * [farthest, 1]
    )
    km, m_s = _POSITIVE.read(km, "within_km"), _POSITIVE.read(m_s, "within_m_s")
    return km or usual_km, m_s or usual_m_s
