"""One call that tries a plugin out, and says what is wrong with it."""

import math
import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import Field
from importlib.resources import as_file, files
from itertools import compress
from typing import Any

import cloudpickle
import numpy as np
import sympy

from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    MASS,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    ROW_WIDTH,
    STATES,
)
from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.integrators.dop853 import fly_stage
from pddp_toolkit._flight.integrators.dop853_step import point_rows
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._interfaces.end_check import end_faults
from pddp_toolkit._interfaces.engine_check import engine_faults
from pddp_toolkit._problem.inputs.arguments import check_type
from pddp_toolkit._problem.inputs.spelling import quote
from pddp_toolkit._problem.plugin_api.constraint import Constraint
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.plugin_api.encounter import Encounter
from pddp_toolkit._problem.plugin_api.end import End
from pddp_toolkit._problem.plugin_api.engine import Engine
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.sun import Sun
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.scenario_file import load
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro.epochs import DAY_S

# Non-dimensional states with no symmetry to hide a fault, near a circular orbit of unit radius.
_STAND_IN_ENDS = np.array([[0.6, 0.7, 0.1, -0.8, 0.6, 0.2], [-0.9, 0.5, -0.2, -0.4, -0.8, 0.1]])
_STAND_IN_EPOCH = "2030-01-01"
_PROBES_PER_END, _PROBE_SPREAD = 4, 1e-3
_NUDGE, _AGREEMENT = 1e-6, 1e-6
_SHORT_FLIGHT = 1e-9
Plugin = Dynamics | End | Encounter | Engine | Force | Constraint | Sun


def check_plugin(
    plugin: Dynamics | End | Encounter | Engine | Force | Constraint | Sun,
    transfer: Transfer | None = None,
) -> None:
    """Try a plugin out, and return only if nothing is wrong with it.

    Args:
        plugin: An instance of a model, end, encounter, engine, force, constraint or Sun.
        transfer: The plugin is tried at and near its end states. Without one, a model is tried at
            states of unit size, and the others in the shipped `halo` scenario; an end is tried
            as the arrival.

    Raises:
        InputError: With a list of the faults.
    """
    if isinstance(plugin, type) and issubclass(plugin, Plugin):
        raise InputError(f"check an instance with its settings, such as {plugin.__name__}(...)")
    if not isinstance(plugin, Plugin):
        raise InputError(
            f"a plugin must derive from pddp_toolkit.Dynamics, End, Encounter, Engine, Force, "
            f"Constraint or Sun; {quote(plugin)} does not"
        )
    if transfer is not None:
        check_type(transfer, Transfer, "transfer")
    faults: list[str] = []
    try:
        faults.extend(_faults(plugin, transfer))
    except InputError as error:
        faults.append(str(error))
    except Exception as error:
        faults.append(f"it raised {type(error).__name__}: {error}")
        raise _report(plugin, faults, transfer) from error
    if faults:
        raise _report(plugin, faults, transfer)


def _report(plugin: object, faults: list[str], transfer: Transfer | None) -> InputError:
    lines = [f"{type(plugin).__name__} fails its check:", *(f"- {fault}" for fault in faults)]
    if transfer is None:
        lines.append(
            "It was tried on a stand-in transfer; if that does not suit it, pass your own."
        )
    return InputError("\n".join(lines))


def _faults(plugin: Plugin, given: Transfer | None) -> Iterator[str]:
    if loose := [
        name for name in dir(type(plugin)) if isinstance(getattr(type(plugin), name), Field)
    ]:
        yield f"its settings ({', '.join(loose)}) are not fields; put @dataclass above the class"
        return
    transfer = _trial_transfer(plugin, given)
    try:
        pickle.loads(cloudpickle.dumps(transfer))
    except Exception as error:
        yield (
            f"it cannot be sent to worker processes ({error}); keep locks, open files and "
            "compiled objects out of its attributes"
        )
    # This explains any equation that has the wrong shape, or that cannot be translated.
    Equations(transfer)
    if isinstance(plugin, End | Encounter):
        yield from end_faults(scaled_problem(transfer), isinstance(plugin, Encounter))
        return
    fractions, states = _probes(transfer)
    times = fractions * transfer.duration_days * DAY_S / transfer.dynamics.time_s
    faults, suspect = [], "acceleration()" if isinstance(plugin, Force) else "f0() or B()"
    with np.errstate(all="ignore"):
        if isinstance(plugin, Dynamics):
            faults = list(_coordinate_faults(transfer.dynamics, times, states))
        elif isinstance(plugin, Engine):
            faults = list(engine_faults(transfer.engine, times, states))
            suspect = "thrust(), flow() or steer()"
    yield from faults or _compiled_faults(scaled_problem(transfer), fractions, states, suspect)


def _trial_transfer(plugin: Plugin, transfer: Transfer | None) -> Transfer:
    """Return a transfer in which only this plugin can be at fault."""
    is_stand_in = transfer is None
    if transfer is None:
        with as_file(files("pddp_toolkit_examples") / "halo.toml") as path:
            transfer = load(path).replace(epoch=_STAND_IN_EPOCH)
    if isinstance(plugin, Sun):
        return transfer.replace(constraints=[_SunEquations(Sun.build(plugin, "sun"))])
    if isinstance(plugin, End):
        return transfer.replace(arrival=plugin, terminal=None)
    if isinstance(plugin, Encounter):
        return transfer.replace(encounters=[plugin])
    if isinstance(plugin, Constraint):
        return transfer.replace(constraints=[plugin])
    if isinstance(plugin, Force):
        return transfer.replace(forces=[plugin], constraints=[])
    if isinstance(plugin, Engine):
        # An engine may either need the spacecraft's own figures, or refuse them.
        with suppress(InputError):
            return transfer.replace(engine=plugin, constraints=[], thrust_n=None, isp_s=None)
        return transfer.replace(engine=plugin, constraints=[])
    if not is_stand_in:
        return transfer.replace(dynamics=plugin, forces=[], constraints=[])
    # A model may take its scales from the transfer; it then gets those of a high Earth orbit.
    length_km, time_s = getattr(plugin, "length_km", 4e4), getattr(plugin, "time_s", 1.3e4)
    if not (0 < length_km < math.inf and 0 < time_s < math.inf):
        raise InputError(f"length_km and time_s must be positive, not {length_km} and {time_s}")
    unit = 1.0 if plugin.nondimensional else np.repeat([length_km, length_km / time_s], 3)
    departure, arrival = _STAND_IN_ENDS * unit
    return transfer.replace(
        dynamics=plugin, departure=departure, arrival=arrival, duration_days=time_s / DAY_S
    )


class _SunEquations(Constraint):
    """Carries a Sun's equations through the compiler."""

    def __init__(self, sun: Sun) -> None:
        self._sun = sun

    def prepare(self, transfer: Transfer) -> None:
        self._sun.prepare(transfer)
        if (size := len(self._sun.position(TIME))) != 3:
            raise InputError(f"position() gives {size} expressions where 3 are needed")

    def g(self, x: Any, costate: Any, t: Any) -> list[Any]:
        return [*self._sun.position(t), self._sun.unit_km(t)]

    def labels(self) -> list[str]:
        return [*(f"position()[{i}]" for i in range(3)), "unit_km()"]


def _probes(transfer: Transfer) -> tuple[np.ndarray, np.ndarray]:
    """Return fractions and non-dimensional Cartesian states at and near each end."""
    ends = np.array([transfer.departure, transfer.arrival]) / state_unit(transfer.dynamics)
    offsets = np.random.default_rng(0).standard_normal((_PROBES_PER_END, COORDINATES))
    offsets[0] = 0.0
    states = (ends[:, None] + _PROBE_SPREAD * offsets).reshape(-1, COORDINATES)
    return np.repeat([0.0, 1.0], _PROBES_PER_END), states


def _coordinate_faults(dynamics: Dynamics, times: np.ndarray, states: np.ndarray) -> Iterator[str]:
    symbols = sympy.symbols("q:6")
    coordinates = np.asarray(dynamics.from_cartesian(states.copy()), dtype=float)
    if coordinates.shape != states.shape or not np.isfinite(coordinates).all():
        yield "from_cartesian() must give a row of six finite numbers for each row that it is given"
        return
    to_cartesian = as_function(dynamics.to_cartesian(symbols), symbols)

    def cartesian(offset: np.ndarray | float) -> np.ndarray:
        return to_cartesian(times, *(coordinates + offset).T)

    if not _agree(cartesian(0.0), states):
        yield "to_cartesian() does not undo from_cartesian(); each must invert the other"
        return
    for angle in dynamics.angles():
        if not _agree(cartesian(math.tau * np.eye(COORDINATES)[angle]), states):
            yield f"angles() lists coordinate {angle}, but the state does not repeat after 2π of it"

    nudges = _NUDGE * np.eye(COORDINATES)
    jacobian = np.stack([cartesian(d) - cartesian(-d) for d in nudges], axis=-1) / (2 * _NUDGE)
    drift = as_function(dynamics.f0(symbols, TIME), symbols)(times, *coordinates.T)
    entries = list(sympy.Matrix(dynamics.B(symbols)))
    thrust_map = as_function(entries, symbols)(times, *coordinates.T).reshape(-1, COORDINATES, 3)
    for name, values in ("f0", drift), ("B", thrust_map):
        if not np.isfinite(values).all():
            yield f"{name}() is not finite at or near an end state"
            return
    if not _agree((jacobian @ drift[:, :, None])[:, :3, 0], states[:, 3:]):
        yield "under f0(), the position does not change at the velocity; check its order and units"
    push = jacobian @ thrust_map
    if not (_agree(push[:, :3], 0.0) and _agree(push.mT @ push, np.eye(3))):
        yield (
            "the columns of B() are not unit accelerations along three orthonormal axes, so the "
            "thrust would not have its stated size"
        )


def _agree(first: np.ndarray, second: np.ndarray | float) -> bool:
    return bool(np.allclose(first, second, rtol=_AGREEMENT, atol=_AGREEMENT))


def _compiled_faults(
    problem: ScaledProblem, fractions: np.ndarray, states: np.ndarray, suspect: str
) -> Iterator[str]:
    points = np.zeros((len(states), ROW_WIDTH))
    points[:, :COORDINATES], points[:, MASS] = problem.model.dynamics.from_cartesian(states), 1.0
    points[:, STATES:CANONICAL] = np.random.default_rng(0).uniform(-1, 1, (len(states), STATES))
    params = problem.params()
    values = evaluate_outputs(problem, params, fractions, points).event_values[:, 1:, 0]
    if not np.isfinite(values).all():
        for limit in compress(problem.model.limits, ~np.isfinite(values).all(axis=0)):
            yield f"{limit.label} is not finite at or near an end state"
        return
    if not _has_derivatives(problem, params, fractions, points):
        yield _no_derivatives(suspect)
        return
    for j, limit in enumerate(problem.model.limits):
        # The path penalty is made so wide that it acts at every probe.
        felt = params.copy()
        felt[PENALTY_WEIGHTS][j], felt[PENALTY_WIDTHS][j] = 1.0, 1.0 + np.abs(values[:, j]).max()
        if not _has_derivatives(problem, felt, fractions, points):
            yield _no_derivatives(limit.label)


def _has_derivatives(
    problem: ScaledProblem, params: np.ndarray, fractions: np.ndarray, points: np.ndarray
) -> bool:
    propagator = problem.propagator(params, 100)
    rows = np.zeros((point_rows(problem.rhs), ROW_WIDTH))
    for start, point in zip(fractions, points, strict=True):
        rows[0], end = point, abs(start - _SHORT_FLIGHT)
        if (
            fly_stage(propagator, start, end, rows, True, 1e-6, 0.0) < 0
            or not np.isfinite(rows).all()
        ):
            return False
    return True


def _no_derivatives(what: str) -> str:
    return (
        f"{what} has a derivative that is not finite at or near an end state; the usual cause is "
        "the square root of something that reaches zero, so add a small number under the root"
    )
