"""The base class of engine plugins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, TypeAlias

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import setting
from pddp_toolkit._problem.plugin_api.dynamics import Expression, Vector
from pddp_toolkit._problem.plugin_api.shadow import SHADING_BODIES, shadow_casters
from pddp_toolkit._problem.plugin_api.sunlight import Sunlit, prepared_sun
from pddp_toolkit._public import public

MOST_COAST_WINDOWS = 64
#: The settings of an engine that keeps nothing in reserve.
NO_RESERVES: dict[str, Any] = {
    "reserve_thrust": 0.0,
    "reserve_thrust_days": None,
    "reserve_last_days": 0.0,
    "reserve_windows_days": (),
}
_WINDOW_KEYS = ("coast_windows_days", "reserve_windows_days")
Spans: TypeAlias = tuple[tuple[float, float], ...]


class Holds(NamedTuple):
    """The spans in which the engine is held on, and off, in days from the first departure epoch."""

    on: Spans = ()
    off: Spans = ()


@public()
@dataclass(kw_only=True)
class Engine(Sunlit):
    """Base of engine plugins, which say what full throttle gives at each place and time.

    A plugin is a dataclass whose fields are its scenario keys. It inherits the keys below, and the
    toolkit applies them. Its equations are SymPy expressions, and any jump in them is a `Switch`.

    Attributes:
        needs_sun: Whether its equations call `sunlight`. Such an engine stops in every shadow,
            unless `off_in_shadow` says otherwise.
        dynamics: The transfer's model, which `prepare` sets.
        spacecraft: The transfer's, likewise.
    """

    duty_cycle: float = setting("a factor on thrust and flow", default=1.0, above=0, at_most=1)
    off_in_shadow: Sequence[str] | None = setting(
        "bodies in whose penumbra there is no thrust; all for an engine that needs sunlight, "
        "unless [] says that a battery carries it through",
        default=None,
        choices=SHADING_BODIES,
    )
    coast_first_days: float = setting("no thrust after departure", default=0.0, at_least=0)
    coast_last_days: float = setting("no thrust before arrival", default=0.0, at_least=0)
    # Whole numbers are kept as integers, since stored checkpoints are named after their text.
    coast_windows_days: Sequence[tuple[float | int, float | int]] = setting(
        "no thrust within each [start, end], counted from the first departure epoch", default=()
    )
    least_burn_hours: float = setting("no burn may be shorter", default=0.0, at_least=0)
    least_coast_hours: float = setting(
        "no coast between two burns may be shorter", default=0.0, at_least=0
    )
    previous_burn_days: tuple[float, float] | None = setting(
        "[start, end] of the last burn before departure, counted from it, for those two limits",
        default=None,
        at_most=0,
    )
    reserve_thrust: float = setting(
        "the fraction of the thrust that only a new plan from mid-flight may use",
        default=0.0,
        at_least=0,
        at_most=0.9,
    )
    reserve_thrust_days: tuple[float, float] | None = setting(
        "the [start, end] within which that fraction is held back; by default, throughout",
        default=None,
    )
    reserve_last_days: float = setting(
        "a further coast before arrival, which only such a plan may use", default=0.0, at_least=0
    )
    reserve_windows_days: Sequence[tuple[float, float]] = setting(
        "further coast windows, which only such a plan may use", default=()
    )
    sun_angle_deg: tuple[float, float] | None = setting(
        "[least, greatest] angle between the thrust and the line to the Sun",
        default=None,
        at_least=0,
        at_most=180,
    )

    needs_sun: ClassVar[bool] = False
    #: A search for flyable burns sets this on its own copies, which are never stored.
    _holds = Holds()

    def settings_from_files(self) -> dict[str, Any]:
        """Read the files that the settings name, so that a result opens without them.

        It is called before `prepare`, and paths are absolute by then.

        Returns:
            The new value of each setting that changes, by its name: None for a file, and its
            numbers for the settings that hold them. By default there are none.
        """
        return {}

    def settings_after_flying(self, days: float, mass_kg: float) -> dict[str, Any]:
        """Restate the settings that refer to the departure, for a plan from mid-flight.

        It is called on the prepared engine. A mere change of the epoch calls only `settings_after`.

        Args:
            days: How long the spacecraft has flown.
            mass_kg: Its mass by then, which is the initial mass of the new plan.

        Returns:
            The new value of each such setting, by its name. By default there are none.
        """
        return {}

    def prepare(self, transfer: Any) -> None:
        """Take what is needed from the transfer; called once, on the transfer's own copy.

        Args:
            transfer: The `Transfer` that is being built.
        """
        self.dynamics, self.spacecraft = transfer.dynamics, transfer.spacecraft
        self._check_coasts(transfer)
        self._check_least_arcs(transfer)
        self._check_sun_angle()
        names = self.off_in_shadow if self.needs_sun else self.off_in_shadow or ()
        self._casters = shadow_casters(transfer, names, "engine.off_in_shadow")
        self.off_in_shadow = tuple(self._casters)
        if self.needs_sun or self.off_in_shadow or self.sun_angle_deg:
            self.light = prepared_sun(self, "engine", transfer)
        elif idle := [key.name for key in fields(Sunlit) if getattr(self, key.name) is not None]:
            raise InputError(
                f"engine.{idle[0]} is given, but nothing about this engine depends on the Sun; "
                "add off_in_shadow or sun_angle_deg, or leave it out"
            )

    def thrust(self, x: Vector, t: Expression) -> Expression:
        """State the thrust at full throttle; every subclass must.

        Args:
            x: Cartesian position, velocity and mass, non-dimensional.
            t: The non-dimensional time from the first departure epoch, as a symbol.

        Returns:
            An expression in N, which is never negative.
        """
        raise NotImplementedError

    def flow(self, x: Vector, t: Expression) -> Expression:
        """State the flow of propellant at full throttle; every subclass must.

        Args:
            x: As for `thrust`.
            t: Likewise.

        Returns:
            An expression in kg/s; the number 0 if the engine uses no propellant.
        """
        raise NotImplementedError

    def power(self, x: Vector, t: Expression) -> Expression | None:
        """State the power drawn at full throttle, which is only reported.

        Args:
            x: As for `thrust`.
            t: Likewise.

        Returns:
            An expression in kW; by default None, for which the jet's own power is reported.
        """
        return None

    def steer(self, wanted: Vector, x: Vector, t: Expression) -> Vector:
        """State the control law, if the engine cannot push equally in all directions.

        Args:
            wanted: The unit Cartesian direction in which a push lowers the Hamiltonian most.
            x: As for `thrust`.
            t: Likewise.

        Returns:
            Of all the pushes that the engine can give, as fractions of `thrust`, the one that
            reaches farthest along `wanted`; by default, `wanted` itself.
        """
        return wanted

    def settings_after(self, days: float) -> dict[str, Any]:
        """Restate the coast windows and the Sun, which count from the first departure epoch.

        Args:
            days: How much later the new first epoch is; negative if it is earlier.

        Returns:
            The new value of each such setting, by its name. A subclass adds its own to these.
        """
        moved: dict[str, Any] = {
            key: [(start - days, end - days) for start, end in getattr(self, key)]
            for key in _WINDOW_KEYS
        }
        if span := self.reserve_thrust_days:
            moved["reserve_thrust_days"] = span[0] - days, span[1] - days
        return super().settings_after(days) | moved

    @property
    def _planned_share(self) -> float:
        """The fraction of the engine's thrust and flow that this plan may use at best."""
        return self.duty_cycle * (1.0 if self.reserve_thrust_days else 1 - self.reserve_thrust)

    @property
    def _last_coast_days(self) -> float:
        return self.coast_last_days + self.reserve_last_days

    @property
    def _windows_days(self) -> list[tuple[float, float]]:
        return [*self.coast_windows_days, *self.reserve_windows_days]

    @property
    def _has_own_law(self) -> bool:
        return type(self).steer is not Engine.steer

    def _check_coasts(self, transfer: Any) -> None:
        coasting_days = self.coast_first_days + self._last_coast_days
        if coasting_days >= transfer.duration_days:
            last = "coast_last_days" + " and reserve_last_days" * bool(self.reserve_last_days)
            raise InputError(
                f"engine.coast_first_days and {last} add up to {coasting_days:g}, which "
                f"leaves no time for thrust in transfer.duration_days = {transfer.duration_days:g}"
            )
        if (span := self.reserve_thrust_days) and not (span[0] < span[1] and self.reserve_thrust):
            raise InputError(
                "engine.reserve_thrust_days must be [start, end], and needs a reserve_thrust"
            )
        for key in _WINDOW_KEYS:
            if len(windows := getattr(self, key)) > MOST_COAST_WINDOWS:
                raise InputError(
                    f"engine.{key} has {len(windows)} windows; keep to {MOST_COAST_WINDOWS}, and "
                    "give regular pauses as a duty_cycle"
                )
            for start, end in windows:
                if not start < end:
                    raise InputError(
                        f"engine.{key} has the empty window [{start:g}, {end:g}]; write each as "
                        "[start, end]"
                    )

    def _check_least_arcs(self, transfer: Any) -> None:
        first, last = self.previous_burn_days or (0.0, 0.0)
        if first > last:
            raise InputError(
                f"engine.previous_burn_days is [{first:g}, {last:g}]; write it as [start, end]"
            )
        if self.least_burn_hours > 24 * transfer.span_days and not self.previous_burn_days:
            raise InputError(
                f"engine.least_burn_hours is {self.least_burn_hours:g}, which is longer than the "
                "whole flight; check its unit"
            )

    def _check_sun_angle(self) -> None:
        if self.sun_angle_deg is None:
            return
        if self._has_own_law:
            raise InputError(
                f"engine.sun_angle_deg cannot limit {type(self).__name__}, which has a control law "
                "of its own; leave it out"
            )
        least, greatest = self.sun_angle_deg
        if least > greatest or least == 180 or greatest == 0:
            raise InputError(
                f"engine.sun_angle_deg is [{least:g}, {greatest:g}], which leaves no room to "
                "steer; write it as [least, greatest]"
            )
