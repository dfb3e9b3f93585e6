"""A scene on other axes than its model's: those that turn with two bodies, or inertial ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from pddp_toolkit._drawing.scene import Scene
from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.values import choose
from pddp_toolkit._problem.plugin_api.symbols import TIME
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._trajectory.records import Samples
from pddp_toolkit.astro import INERTIAL_AXES, PAIRS, Frame, Pair, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S

#: A flight belongs to a pair if it is mostly within this many of their distances from the larger.
WITHIN_PAIR = 2.0
#: It is best seen on their axes if it is mostly within this many Hill radii of the smaller.
NEAR_HILL_RADII = 4.0


class View(NamedTuple):
    #: For days from the first epoch, the M and o of the map r → M r + o at each.
    maps: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    #: The new units of length in an old one, on average.
    scale: float
    length_unit: str

    def place(self, t_days: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The positions of these points, which have a time each or one for all."""
        matrices, origins = self.maps(np.atleast_1d(t_days))
        return np.asarray(np.vecdot(matrices, points[..., None, :3]) + origins)


def view_of(transfer: Transfer, samples: Samples, frame: str | None) -> View | None:
    """The view that the user has named, or None if that is the model's own."""
    if frame is None:
        return None
    model, frame = transfer.dynamics, choose(frame, ["rotating", "inertial", *PAIRS], "frame")
    if frame == "inertial":
        return _inertial(transfer) if model.frame_rate else None
    if model.frame_rate and (frame == "rotating" or PAIRS[frame][:2] == model.frame().turns_with):
        return None
    pair = PAIRS.get(frame) or _ruling_pair(transfer, samples)
    if not (pair and transfer.epoch) or model.frame_rate:
        raise InputError(
            "rotating axes need a model whose own axes turn with that pair of bodies, or an "
            'inertial one with an epoch; name a pair that the model lacks, as in frame="earth-moon"'
        )
    return _rotating(transfer, pair)


def clearest_frame(transfer: Transfer, samples: Samples) -> str | None:
    """Rotating axes for a flight that stays by the smaller of two bodies, and else its own."""
    if transfer.dynamics.frame_rate or not (pair := _ruling_pair(transfer, samples)):
        return None
    hill_km = pair.length_km * (pair.mu / 3) ** (1 / 3)
    is_near = _usual_distance(samples, pair.secondary) < NEAR_HILL_RADII * hill_km
    # An orbit deep in the well of the model's centre is clearest as it is.
    is_deep = np.nanmedian(norm(samples.state[:, :3], axis=1)) < hill_km / 3
    return "rotating" if is_near and not is_deep else None


def _usual_distance(samples: Samples, body: str) -> float:
    return float(np.nanmedian(norm(samples.state[:, :3] - samples.bodies[body], axis=1)))


def _ruling_pair(transfer: Transfer, samples: Samples) -> Pair | None:
    """The closest pair of the dated model's bodies that has room for the flight."""
    bodies = transfer.dynamics.bodies(TIME) if transfer.dynamics.ephemerides else {}
    pairs = [
        pair
        for pair in PAIRS.values()
        if pair.primary in bodies
        and pair.secondary in bodies
        and _usual_distance(samples, pair.primary) < WITHIN_PAIR * pair.length_km
    ]
    return min(
        pairs,
        key=lambda pair: _usual_distance(samples, pair.secondary) + pair.length_km,
        default=None,
    )


def _rotating(transfer: Transfer, pair: Pair) -> View:
    """The axes and the units of the pair's three-body problem, which pulsate with its distance."""
    own = transfer.dynamics.frame()
    sky = transfer.dynamics.sky()
    first_et = ephemeris_time(transfer.epoch)
    turning = Frame(
        centre=pair.secondary, length_km=pair.length_km, time_s=pair.time_s, turns_with=pair[:2]
    )

    def maps(t_days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        et_s = first_et + DAY_S * t_days
        inverses = np.linalg.inv(turning.axes_km(et_s, sky))
        offsets_km = sky.states(own.centre, pair.secondary, et_s)[:, None, :3]
        origins = np.vecdot(inverses, offsets_km) + np.array([1 - pair.mu, 0, 0])
        return inverses @ INERTIAL_AXES[own.axes], origins

    return View(maps, 1 / pair.length_km, f"{pair.length_km:,.6g} km, rotating")


def _inertial(transfer: Transfer) -> View:
    """The model's own origin, and its axes as they are at the first epoch."""
    model = transfer.dynamics

    def maps(t_days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.spatial.transform import Rotation

        angles = model.frame_rate * t_days * DAY_S / model.time_s
        return Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix(), np.zeros(3)

    unit = f"{model.length_km:,.6g} km" if model.nondimensional else "km"
    return View(maps, 1.0, f"{unit}, inertial")


def seen_in(scene: Scene, view: View, delay_days: float, arrival_day: float) -> Scene:
    """Move the scene's positions and thrust directions. Its end orbits must each be of one date."""
    at, days = scene.samples, delay_days + scene.samples.t_days
    matrices, origins = view.maps(days)

    def along(points: np.ndarray) -> np.ndarray:
        return np.asarray(np.vecdot(matrices, points[:, None, :3]) + origins)

    directions = np.vecdot(matrices, at.direction[:, None]) / norm(matrices[:, :, :1], axis=1)
    ends_days = np.array([delay_days, arrival_day])
    return replace(
        scene,
        positions=along(at.state),
        directions=directions,
        arrival=view.place(ends_days[1], scene.arrival)[0],
        length_unit=view.length_unit,
        landmarks=tuple(
            replace(
                body,
                track=along(body.track),
                radius=body.radius and body.radius * view.scale,
                keep_out_radii=tuple(radius * view.scale for radius in body.keep_out_radii),
            )
            for body in scene.landmarks
        ),
        end_orbits=tuple(map(view.place, ends_days, scene.end_orbits)),
        other_places=view.place(ends_days[::-1], scene.other_places),
        encounters=tuple(
            replace(
                it, state=tuple(view.place(delay_days + np.array(it.t_days), np.array(it.state))[0])
            )
            for it in scene.encounters
        ),
        encounter_orbits=(),
    )
