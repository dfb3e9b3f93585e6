"""The margins of the path constraints along a guided flight, and their linear model."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from pddp_toolkit._compiler.layout import DURATION, START_TIME, STATES
from pddp_toolkit._flight.propagation.partial_arcs import merged
from pddp_toolkit._operations.guidance.track import Track, fly
from pddp_toolkit._solver.results.solution import Solution

# A surface is examined between the nodes only if one of them is within this many of its radii.
_NEAR_SURFACE = 0.5
# The step of the central differences in the state; and how near to a node a stay's edge must be.
_STEP, _AT_NODE = 1e-7, 1e-9


class Contact(NamedTuple):
    """A peak of g, or a stay. Its margin is `margin` plus Σ slopes · (the deviation at a side)."""

    limit: int
    margin: float
    #: Side 2k is the start of segment k, and side 2k + 1 is its end.
    sides: list[int]
    slopes: list[np.ndarray]


@dataclass(frozen=True)
class PathMargins:
    """Reads the event functions that a flight records at both ends of each segment.

    Between them, each is taken as the cubic with those values and rates.
    """

    solution: Solution
    track: Track

    @cached_property
    def checked(self) -> list[int]:
        """The indices of the user's constraints, less any that read the costates."""
        limits = self.solution._flight.problem.model.limits
        return [j for j, each in enumerate(limits) if not (each.is_surface or each.reads_costates)]

    def of(self, events: np.ndarray) -> np.ndarray:
        """Return the least margin of each checked constraint, in its own unit."""
        return np.asarray(self._measured(events) + self._calibration)

    def body_struck(self, events: np.ndarray) -> str | None:
        for j, limit in enumerate(self.solution._flight.problem.model.limits):
            is_near = (
                limit.is_surface and events[:, :, 1 + j, 0].max() > -_NEAR_SURFACE * limit.scale
            )
            if is_near and self._peak(events[:, :, 1 + j]) > 0:
                return limit.body
        return None

    def _events(self, shift: np.ndarray | float) -> np.ndarray:
        """Return the events at the nominal's states plus this shift."""
        flight, track = self.solution._flight, self.track
        at_ends = track.commands.copy()
        # A command that starts at its own stop is not propagated.
        at_ends[:, :2] = track.spans[:, 1:] + [0.0, 1.0]
        sides = (track.commands, track.starts), (at_ends, track.ends)
        return np.stack(
            [fly(flight, rows, x + shift, rows[:, 0]).events for rows, x in sides], axis=1
        )

    @cached_property
    def _nominal(self) -> np.ndarray:
        flight, track = self.solution._flight, self.track
        stops = track.spans.T
        return np.stack(
            [fly(flight, track.commands, track.starts, at).events for at in stops], axis=1
        )

    @cached_property
    def _calibration(self) -> np.ndarray:
        """What makes the nominal's margins those that the verifier found by root finding."""
        verified = [self.solution.constraint_margins[j].margin for j in self.checked]
        return np.asarray(verified - self._measured(self._nominal))

    @cached_property
    def _times(self) -> np.ndarray:
        """The nodes' fractions, with the stays at encounters left out."""
        return np.append(0.0, np.diff(self.track.spans).cumsum())

    def _cubic(self, event: np.ndarray) -> PPoly:
        (first, first_rate), (last, last_rate) = event.transpose(1, 2, 0)
        spans = np.diff(self._times)
        mean = (last - first) / spans
        bend = (first_rate + last_rate - 2 * mean) / spans
        powers = [bend / spans, (mean - first_rate) / spans - bend, first_rate, first]
        return PPoly(np.array(powers), self._times, extrapolate=False)

    def _peak(self, event: np.ndarray) -> float:
        cubic = self._cubic(event)
        inner = cubic(cubic.derivative().roots(discontinuity=False))
        return float(np.nanmax(inner, initial=event[..., 0].max()))

    def _stays(self, events: np.ndarray, j: int) -> np.ndarray:
        """Return the start and the end of each stay under limit j."""
        model, inside = self.solution._flight.problem.model, {}
        for region in model.limits[j].joint_regions:
            cubic = self._cubic(events[:, :, model.switch_events.stop + region])
            edges = np.union1d(np.nan_to_num(cubic.roots()), self._times[[0, -1]])
            pieces = np.column_stack([edges[:-1], edges[1:]])
            inside[region] = pieces[cubic(pieces.mean(axis=1)) > 0]
        joint = merged(*inside.values())
        own = joint[:, 0].searchsorted(inside[model.limits[j].region][:, 0], side="right") - 1
        stays, params = joint[np.unique(own)], self.solution._flight.params
        if len(stays) and stays[0, 0] == 0 == params[START_TIME]:
            stays[0, 0] -= model.limits[j].stay_so_far / params[DURATION]
        return stays

    def _per_fraction(self, j: int) -> float:
        """Return the margin of limit j that a stay uses up in a unit of the flight's fraction."""
        flight = self.solution._flight
        limit = flight.problem.model.limits[j]
        return float(flight.params[DURATION] / (limit.longest_stay or 1) * limit.units_per_g)

    def _measured(self, events: np.ndarray) -> np.ndarray:
        limits, margins = self.solution._flight.problem.model.limits, []
        for j in self.checked:
            if limits[j].longest_stay:
                longest = np.diff(self._stays(events, j)).max(initial=0.0)
                margins.append(limits[j].units_per_g - longest * self._per_fraction(j))
            else:
                margins.append(-self._peak(events[:, :, 1 + j]) * limits[j].units_per_g)
        return np.array(margins)

    def contacts(self) -> list[Contact]:
        """Linearise the margin at each local peak and each stay of the nominal."""
        if not self.checked:
            return []
        model, found = self.solution._flight.problem.model, []
        nominal = self._nominal.reshape(-1, model.event_count, 2)
        changes = [self._events(shift) - self._events(-shift) for shift in _STEP * np.eye(STATES)]
        slopes = np.stack(changes, axis=-1)[..., 0, :].reshape(len(nominal), -1, STATES) / (
            2 * _STEP
        )
        times = self._times.repeat(2)[1:-1]
        for place, j in enumerate(self.checked):
            limit, shift = model.limits[j], self._calibration[place]
            if not limit.longest_stay:
                g = np.pad(nominal[:, 1 + j, 0], 1, constant_values=-np.inf)
                for side in np.flatnonzero((g[1:-1] >= g[:-2]) & (g[1:-1] > g[2:])).tolist():
                    margin, slope = (
                        -limit.units_per_g * each[side, 1 + j] for each in (nominal, slopes)
                    )
                    found.append(Contact(place, margin[0] + shift, [side], [slope]))
                continue
            found.append(Contact(place, limit.units_per_g + shift, [], []))
            regions = model.switch_events.stop + np.array(limit.joint_regions)
            per_fraction = self._per_fraction(j)
            for stay in self._stays(self._nominal, j):
                contact = Contact(
                    place, limit.units_per_g + shift - per_fraction * (stay[1] - stay[0]), [], []
                )
                for time, sign in zip(stay, (-1, 1), strict=True):
                    if _AT_NODE < time < times[-1] - _AT_NODE:
                        # The edge of a region moves by −δg/ġ.
                        side = int(abs(times - time).argmin())
                        event = regions[abs(nominal[side, regions, 0]).argmin()]
                        contact.sides.append(side)
                        contact.slopes.append(
                            sign * per_fraction * slopes[side, event] / nominal[side, event, 1]
                        )
                found.append(contact)
        return found
