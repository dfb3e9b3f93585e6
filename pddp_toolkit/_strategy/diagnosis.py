"""Why a transfer has no solution, and what to change."""

from collections.abc import Iterator

import numpy as np

from pddp_toolkit._flow.flight import view
from pddp_toolkit._flow.model import Model
from pddp_toolkit._model.layout import DURATION, GHOST, LANES, THRUST
from pddp_toolkit._model.transfer import Transfer
from pddp_toolkit._strategy.local import primer_sizes
from pddp_toolkit._strategy.paths import end_coasts, until_violation
from pddp_toolkit._strategy.track import Track

# As a share of the flight.
_SOON = 0.2


def idle_track(model: Model) -> Track:
    """The coast from departure, which stands in when there is no better attempt."""
    nodes = np.array([model.departure, np.zeros(LANES)])
    return Track(model, model.shaping(smoothing=1e-4), np.array([0.0, 1.0]), nodes)


def forbidden_end(transfer: Transfer, model: Model) -> str | None:
    """A message if the departure or the arrival itself violates a path constraint."""
    shaping = model.shaping()
    shaping[THRUST] = 0.0
    ends = view(model, shaping, np.array([0.0, 1.0]), np.array([model.departure, model.arrival]))
    is_arrival_fixed = transfer.terminal is None and transfer.objective == "fuel"
    keys = ["departure", "arrival"] if is_arrival_fixed else ["departure"]
    for key, depths in zip(keys, ends.guards[:, 1:, 0], strict=False):
        for limit, depth in zip(model.limits, depths, strict=True):
            if limit.is_geometric and depth > 0:
                amount = f"{depth * limit.units_per_g:.6g} {limit.unit}".strip()
                remedy = "" if limit.is_surface else ", change its date, or relax that constraint"
                return (
                    f"The {key} itself violates {limit.label} by {amount}, so no trajectory can "
                    f"keep it. Move transfer.{key}{remedy}."
                )
    return None


def looming_violations(transfer: Transfer, model: Model) -> Iterator[str]:
    """A sentence for each end from which a coast soon violates a path constraint."""
    for coast, way in zip(
        end_coasts(model), ("on from the departure", "back from the arrival"), strict=True
    ):
        steps = len(until_violation(coast).fractions)
        if steps < len(coast.fractions):
            share = abs(coast.fractions[steps] - coast.fractions[0])
            limit = model.limits[coast.steps.guards[steps, 1:, 0].argmax()]
            if share < _SOON:
                yield (
                    f"A coast {way} violates {limit.label} within "
                    f"{share * transfer.duration_days:.2g} days, which may be too soon to avoid."
                )


def thrust_shortage(transfer: Transfer, cheapest: Track, shortest_days: float | None) -> str:
    """The message for a transfer whose cheapest route needs about all that the engine has."""
    model = cheapest.model
    available = model.full_burn_delta_v(cheapest.shaping[DURATION])
    peak = cheapest.shaping[GHOST] * primer_sizes(cheapest).max()
    # The allowance covers the rounding to two digits.
    thrust_n = 1.05 * transfer.spacecraft.thrust_n * max(1.0, peak / model.thrust)
    longer = "lengthen transfer.duration_days"
    if shortest_days is not None:
        longer += f"; the shortest flight found takes {shortest_days:.6g} days"
    return (
        f"There is too little thrust for this time of flight: with unlimited thrust the easiest "
        f"route found takes {cheapest.ghost_delta_v * model.speed_m_s:.4g} m/s, and burning all "
        f"the way gives {available * model.speed_m_s:.4g} m/s. Raise spacecraft.thrust_n to about "
        f"{thrust_n:.2g} N, or {longer}."
    )
