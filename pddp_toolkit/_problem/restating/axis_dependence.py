"""Finding the plugins whose equations would mean something else on other axes."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.body_dict import BodyDict
from pddp_toolkit._problem.plugin_api.constraint import Constraint
from pddp_toolkit._problem.plugin_api.dynamics import Body, Dynamics
from pddp_toolkit._problem.plugin_api.force import Force
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN, TIME
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit

# Any rotation that leaves no axis and no plane of the axes in place will do.
_ROTATION = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3
_COSTATES = sympy.symbols("l:7")


class _TurnedModel:
    """A model whose bodies are seen on other axes."""

    def __init__(self, model: Dynamics) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def bodies(self, t: Any) -> dict[str, Body]:
        bodies = BodyDict[Body](self._model.bodies(t))
        bodies.update({n: replace(b, position=_turned(b.position)) for n, b in bodies.items()})
        return bodies


def check_free_of_axes(transfer: Transfer) -> None:
    """Refuse a constraint or a force that reads the axes, and has not said how to carry it over."""
    for constraint in transfer.constraints:
        if type(constraint).in_real_sky is Constraint.in_real_sky:
            _check(transfer, constraint, lambda it, x: it.g(x, _COSTATES, TIME), list)
    for force in transfer.forces:
        if type(force).in_real_sky is Force.in_real_sky:
            _check(transfer, force, lambda it, x: it.acceleration(x, TIME), _turned)


def _check(
    transfer: Transfer,
    plugin: Any,
    equation: Callable[[Any, Any], Any],
    image: Callable[[Any], list[Any]],
) -> None:
    """Check that rotating the spacecraft and the bodies together maps the result by `image`."""
    twin = copy.copy(plugin)
    twin.dynamics = _TurnedModel(plugin.dynamics)
    turned_state = [*_turned(CARTESIAN[:3]), *_turned(CARTESIAN[3:6]), CARTESIAN[6]]
    expected = image(sympy.flatten([equation(plugin, CARTESIAN)]))
    found = sympy.flatten([equation(twin, turned_state)])
    ends = np.array([transfer.departure, transfer.arrival]) / state_unit(transfer.dynamics)
    # A planar flight would not show a dependence on z.
    arguments = *(ends + 0.01 * np.arange(1, 7)).T, 1.0, *np.linspace(0.3, 0.9, len(_COSTATES))
    before, after = (
        as_function(side, [*CARTESIAN, *_COSTATES])(np.zeros(2), *arguments)
        for side in (expected, found)
    )
    if not np.allclose(before, after, rtol=0, atol=1e-9 * np.abs(before).max()):
        raise InputError(
            f"{type(plugin).__name__} is written on the old model's axes, and would mean something "
            "else on J2000; give it an in_real_sky() that restates it, or carry the transfer over "
            "without it"
        )


def _turned(vector: Any) -> list[Any]:
    return list(sympy.Matrix(_ROTATION) * sympy.Matrix(list(vector)))
