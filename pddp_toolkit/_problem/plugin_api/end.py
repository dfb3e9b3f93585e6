"""The base class of end plugins, and their design variables."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from sympy import Dummy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.dated import Dated
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics, Expression, Vector
from pddp_toolkit._problem.plugin_api.numeric import as_function
from pddp_toolkit._problem.plugin_api.stored import Stored
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.plugin_api.waypoint import Waypoint
from pddp_toolkit._public import public
from pddp_toolkit.astro import Ephemerides


@public()
@dataclass(frozen=True)
class Variable:
    """A design variable: a number that the solver chooses.

    Attributes:
        name: What results call it; by custom it ends in its unit.
        lower: Its least value.
        upper: Its greatest value.
        periodic: Whether `upper` is the same as `lower`, so that neither is a bound.
        start: The value that every search begins from; if None, the whole range is tried.
    """

    name: str
    lower: float
    upper: float
    periodic: bool = False
    start: float | None = None


@public()
class End(Dated, Stored):
    """Base of end plugins: the states from which a flight may depart, or at which it may arrive.

    A plugin is a dataclass whose fields are its scenario keys. It works in the scenario's units,
    and counts time in days from the first departure epoch. If a departure has an attribute
    `first_epoch`, that is the epoch of a transfer which gives none.

    Attributes:
        dynamics: The transfer's model, which `prepare` sets.
        is_arrival: Which end this is; it is set before `prepare` is called.
        dates_days: The first and the last day on which the flight can be at this end, likewise.
        ephemerides: The kernels that this end was sampled from, if any; a solution then holds only
            at its own date.
    """

    dynamics: Dynamics
    is_arrival: bool
    dates_days: tuple[float, float]
    ephemerides: Ephemerides | None = None

    @property
    def needs_other_end(self) -> bool:
        """Whether `prepare` reads the other end's state, so that the other is prepared first."""
        return False

    @property
    def met_body_name(self) -> str | None:
        """The body whose centre this end is, if any; by default, the setting `body`."""
        return getattr(self, "body", None)

    @property
    def orbited_body_name(self) -> str | None:
        """The body about which this end is an orbit on inertial axes, if any, for `carry_over`."""
        return None

    @property
    def assumes_axes(self) -> bool:
        """Whether its numbers may come from a catalogue, and nothing names their axes.

        About the Sun, such an end is refused on equatorial axes, since catalogues are ecliptic.
        """
        return False

    def in_real_sky(self, model: Dynamics, old_model: Any) -> dict[str, Any] | None:
        """Restate the end when a transfer is carried over to a real date.

        Args:
            model: The new model, prepared.
            old_model: The `[dynamics]` table of the present one.

        Returns:
            The settings to change, if the new model takes this end itself. By default None, for
            which its states are mapped onto the new axes.
        """
        return None

    def outline(self, t_days: float) -> np.ndarray | None:
        """Trace the end's orbit as it lies at one time, for plots.

        Args:
            t_days: The time of this end.

        Returns:
            Rows of position; by default None, for which a coast through the end is drawn.
        """
        return None

    def in_simpler_model(self) -> tuple[Any, Any] | None:
        """A model that ignores the date, and this end's counterpart there; by default, None.

        Each is a plugin or its table, and the two ends have variables of the same names. If the
        ends of a transfer name the same model, its search begins there.
        """
        return None

    def prepare(self, transfer: Any) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy.

        Args:
            transfer: The `Transfer` that is being built. Its `departure` and `arrival` are
                stand-ins until those ends have been prepared.
        """
        self.dynamics = transfer.dynamics

    def variables(self) -> Sequence[Variable]:
        """The end's design variables; by default, none."""
        return ()

    def X(self, free: Mapping[str, Expression], t_days: Expression) -> Vector:
        """State position and velocity, in SymPy; every subclass must, or else give `states`.

        Args:
            free: A symbol for each of `variables`, by its name.
            t_days: The time of this end, as a symbol.

        Returns:
            Six smooth expressions, on the model's Cartesian axes and in the scenario's units.
        """
        raise NotImplementedError

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        """Evaluate position and velocity; by default, from `X`.

        Args:
            free: An array for each of `variables`, by its name. Its values may lie a little beyond
                their bounds.
            t_days: An array of times, of the same length.

        Returns:
            A row of six numbers for each; NaN at a time when the end is not known.
        """
        return self._function(t_days, *(free[variable.name] for variable in self.variables()))

    def mass_ratios(self, free: Mapping[str, np.ndarray]) -> np.ndarray | float:
        """Evaluate an impulsive burn at this end, such as an orbit insertion; by default, none.

        Args:
            free: As for `states`.

        Returns:
            The mass after the burn over that before it, which must be smooth in the variables.
        """
        return 1.0

    def waypoint(self) -> Waypoint | None:
        """This end for the search among flybys; by default, None if it has variables."""
        return None if self.variables() else Waypoint(partial(self.states, {}))

    @cached_property
    def _function(self) -> Callable[..., np.ndarray]:
        symbols = {variable.name: Dummy() for variable in self.variables()}
        state = list(self.X(symbols, TIME))
        if len(state) != 6:
            raise InputError(f"X() gives {len(state)} expressions where 6 are needed")
        return as_function(state, list(symbols.values()))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_function"}
