"""`eclipse_study`: a transfer solved in the real sky on each date of a launch window."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from pddp_toolkit._eclipses.reports import chosen_bodies, eclipses, epochs_between
from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.restating.carry_over import carry_over
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.records import Reporter
from pddp_toolkit._solver.sweeps.shadows import EclipseStudy
from pddp_toolkit._solver.sweeps.sweep import run_sweep
from pddp_toolkit.astro import normalise_epoch


def eclipse_study(
    transfer: Transfer,
    epoch: Any = None,
    until: Any = None,
    step_days: Any = 1.0,
    *,
    longest_minutes: Any = None,
    bodies: Sequence[str] | None = None,
    effort: str | None = None,
    workers: int | None = None,
    progress: Reporter | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor | None = None,
) -> EclipseStudy:
    """Solve a transfer in the real sky on each of a series of dates, and find each one's eclipses.

    It is a `sweep` of the epoch, so neighbouring dates share their routes, and Ctrl-C ends it with
    what it has.

    Args:
        transfer: The problem. If it is in the three-body problem of the Earth and the Moon or of
            the Sun and the Earth, it is first carried over to the `ephemeris` model.
        epoch: The first departure; by default, the transfer's own.
        until: The latest departure, which is included if a step falls on it; by default, the end
            of the transfer's launch window.
        step_days: The days between departures.
        longest_minutes: The longest stay in shadow to allow, in place of the transfer's `eclipse`
            constraints. 0 allows no shadow, and `math.inf` any. By default those constraints hold.
        bodies: Which cast shadows; by default, as for `eclipses`.
        effort: That of each full search; by default, the transfer's own. "quick" often does as
            well, since neighbouring dates share their routes.
        workers: The processes that share the dates, as for `sweep`.
        progress: A function that is called now and then with a `Progress` record.
        checkpoint: A folder that keeps finished dates, from which the same study resumes.
        executor: Any `concurrent.futures.Executor` to solve the dates on.

    Returns:
        The flight, the propellant and the shadows of each date, or the reason why it has none.
    """
    check_type(transfer, Transfer, "transfer")
    window = transfer._schedule.epochs
    if (epoch is None and not window) or (until is None and len(window) < 2):
        raise InputError(
            "a study needs its first and last departure; give epoch and until, or write "
            "epoch = [first, last] in [transfer]"
        )
    first = window[0] if epoch is None else normalise_epoch(epoch)
    last = window[-1] if until is None else normalise_epoch(until)
    epochs = epochs_between(first, last, number(step_days, "step_days"))
    if len(epochs) < 2:
        raise InputError(f"no step from {first} falls by {last}; a study needs at least two dates")
    real = _in_real_sky(transfer if effort is None else transfer.replace(effort=effort), first)
    casters = list(chosen_bodies(real, bodies))
    if longest_minutes is not None:
        real = _limited(real, longest_minutes, casters)
    vary = {"epoch": epochs}
    found, reasons = run_sweep(real, vary, workers, progress, checkpoint, executor, explains=True)
    solutions = [
        found.solution(i) if is_solved else None for i, is_solved in enumerate(found.converged)
    ]
    events = [eclipses(it, it.departure_utc, bodies=casters) if it else [] for it in solutions]
    limits = [
        getattr(it, "longest_minutes", None) or 0.0 for it in real.constraints if _is_on_shadow(it)
    ]
    limit = min(limits, default=None)
    messages = [it.message if it else reasons.get((i,), "") for i, it in enumerate(solutions)]
    status = found.status.tolist()
    return EclipseStudy(epochs, status, messages, solutions, events, limit, found.is_complete)


def _in_real_sky(transfer: Transfer, epoch: str) -> Transfer:
    """Only a three-body model is replaced. Any other keeps its gravity, under the true Sun."""
    if transfer.dynamics.frame_rate:
        return carry_over(transfer, "ephemeris", epoch)
    dated = transfer.replace(epoch=epoch)
    if dated.dynamics.ephemerides:
        return dated
    return dated.replace(
        engine=dated.given_arguments()["engine"].with_real_sun(),
        constraints=[constraint.in_real_sky() for constraint in dated.constraints],
    )


def _is_on_shadow(constraint: Any) -> bool:
    return hasattr(constraint, "longest_minutes") and constraint.light is not None


def _limited(transfer: Transfer, longest_minutes: Any, casters: list[str]) -> Transfer:
    pairs = zip(transfer.given_arguments()["constraints"], transfer.constraints, strict=True)
    kept: list[Any] = [given for given, prepared in pairs if not _is_on_shadow(prepared)]
    if isinstance(longest_minutes, float) and longest_minutes == math.inf:
        return transfer.replace(constraints=kept)
    minutes = number(longest_minutes, "longest_minutes")
    if minutes < 0:
        raise InputError(f"longest_minutes must be at least 0, not {minutes:g}")
    modelled = [name for name in casters if name in transfer.bodies(TIME)]
    limit = {
        "kind": "eclipse",
        "bodies": modelled,
        "sun": "spice",
        "longest_minutes": minutes or None,
    }
    return transfer.replace(constraints=[*kept, limit])
