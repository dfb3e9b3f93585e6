"""Ways to state an end or an encounter so that the witness meets it.

Each takes the point that the witness has reached. It returns the scenario's table, and the values
that the witness has for whatever that table leaves free.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import pddp_toolkit as pddp
from benchmarks.planted.draws import require
from pddp_toolkit.astro import AU_KM, BODIES, DAY_S, ephemeris_time
from pddp_toolkit.plugin_tools import TIME, as_function, state_unit, time_derivative

#: A limit on the excess speed is up to this many times the witness's.
_EXCESS_ROOM = 1.3
#: An ellipse is less eccentric than the first, and a hyperbola more than the second.
_MOST_ELLIPTIC, _LEAST_HYPERBOLIC = 0.9, 1.05
#: A table of vectors has this many steps up to the witness's date, and covers this many such spans.
_TABLE_STEPS, _TABLE_SPANS = 100, 3


class Spot(NamedTuple):
    """Where the witness is on a day of its flight."""

    probe: pddp.Transfer
    day: float
    state: np.ndarray


class Stated(NamedTuple):
    table: Any
    free: dict[str, float]


class Statement(NamedTuple):
    #: The plugins that its tables name.
    plugins: tuple[str, ...]
    write: Callable[[Spot, np.random.Generator], Stated]


def with_excess(table: dict[str, Any], excess_km_s: np.ndarray, rng: np.random.Generator) -> Stated:
    """Allow at least this excess velocity at an end on inertial axes."""
    speed_km_s, (x, y, z) = float(np.linalg.norm(excess_km_s)), excess_km_s
    free = {
        "v_inf_km_s": speed_km_s,
        "v_inf_azimuth_deg": math.degrees(math.atan2(y, x)) % 360,
        "v_inf_elevation_deg": math.degrees(math.asin(z / speed_km_s)),
    }
    return Stated(table | {"v_inf_km_s": speed_km_s * rng.uniform(1, _EXCESS_ROOM)}, free)


def _state(spot: Spot, _: np.random.Generator) -> Stated:
    return Stated(spot.state.tolist(), {})


def _object(spot: Spot, _: np.random.Generator) -> Stated:
    return Stated({"kind": "object", "state": spot.state.tolist(), "at_days": spot.day}, {})


def _passed_object(
    spot: Spot, rng: np.random.Generator, speeds_km_s: tuple[float, float]
) -> Stated:
    heading = rng.normal(size=3) * [1, 1, 0.3]
    excess_km_s = rng.uniform(*speeds_km_s) * heading / np.linalg.norm(heading)
    target = spot._replace(state=spot.state - np.append(np.zeros(3), excess_km_s))
    return with_excess(_object(target, rng).table, excess_km_s, rng)


def _vector_table(spot: Spot, _: np.random.Generator) -> Stated:
    probe = spot.probe.replace(duration_days=_TABLE_SPANS * spot.day)
    days = np.linspace(0, probe.duration_days, _TABLE_SPANS * _TABLE_STEPS + 1)
    frame = probe.dynamics.frame()
    table = {
        "kind": "vector_table",
        "target": "a planted asteroid",
        "centre_id": BODIES[frame.centre].naif_id,
        "axes": frame.axes,
        "et_s": (ephemeris_time(probe.epoch) + DAY_S * days).tolist(),
        "rows": pddp.Coast(probe, spot.state, spot.day).states(days).tolist(),
    }
    return Stated(table, {})


def _about(spot: Spot, name: str) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the state relative to a body on the first epoch's axes, and that body's GM."""
    model, body = spot.probe.dynamics, spot.probe.bodies(TIME)[name]
    t = spot.day * DAY_S / model.time_s
    *centre, gm = as_function([*body.position, *map(time_derivative, body.position), body.gm])(t)
    position, velocity = np.split(spot.state / state_unit(model) - centre, 2)
    spin = np.array([0, 0, model.frame_rate])
    r, v = Rotation.from_rotvec(spin * t).apply([position, velocity + np.cross(spin, position)])
    return r, v, gm


def _osculating(spot: Spot, body: str) -> dict[str, float]:
    r, v, gm = _about(spot, body)
    momentum = np.cross(r, v)
    pole, node = momentum / np.linalg.norm(momentum), np.cross([0, 0, 1], momentum)
    apse = np.cross(v, momentum) / gm - r / np.linalg.norm(r)

    def angle_deg(start: np.ndarray, end: np.ndarray) -> float:
        return math.degrees(math.atan2(np.cross(start, end) @ pole, start @ end))

    return {
        "a_km": float(spot.probe.dynamics.length_km / (2 / np.linalg.norm(r) - v @ v / gm)),
        "e": float(np.linalg.norm(apse)),
        "i_deg": math.degrees(math.atan2(np.linalg.norm(node), momentum[2])),
        "raan_deg": math.degrees(math.atan2(node[1], node[0])),
        "argp_deg": angle_deg(node, apse),
        "anomaly_deg": angle_deg(apse, r),
    }


def _small_body(spot: Spot, rng: np.random.Generator) -> Stated:
    """An object by its heliocentric elements, at an epoch up to ten years before the flight."""
    elements, age_days = _osculating(spot, "sun"), rng.uniform(0, 3650)
    a_km, e, half = (
        elements.pop("a_km"),
        elements["e"],
        math.radians(elements.pop("anomaly_deg") / 2),
    )
    require(e < _MOST_ELLIPTIC, "the witness is on the wrong kind of conic")
    eccentric = 2 * math.atan(math.sqrt((1 - e) / (1 + e)) * math.tan(half))
    motion = math.sqrt(BODIES["sun"].gm_km3_s2 / a_km**3) * DAY_S
    mean = eccentric - e * math.sin(eccentric) - motion * (spot.day + age_days)
    table = {"periapsis_au": a_km * (1 - e) / AU_KM, "mean_anomaly_deg": math.degrees(mean) % 360}
    return Stated({"kind": "object", "at_days": -age_days, **elements, **table}, {})


def orbit_about(body: str, is_open: bool = False) -> Statement:
    """The osculating ellipse or hyperbola, with its last one, two or three angles left free."""

    def write(spot: Spot, rng: np.random.Generator) -> Stated:
        elements = _osculating(spot, body)
        is_fit = elements["e"] > _LEAST_HYPERBOLIC if is_open else elements["e"] < _MOST_ELLIPTIC
        require(is_fit, "the witness is on the wrong kind of conic")
        free = {key: elements.pop(key) for key in list(elements)[-rng.integers(1, 4) :]}
        return Stated({"kind": "elements", "body": body, **elements}, free)

    return Statement(("elements",), write)


def stop(stay_days: float = 0.0, drop_kg: float = 0.0) -> Statement:
    """A rendezvous with an object, with a stay and a drop of up to these amounts."""

    def write(spot: Spot, rng: np.random.Generator) -> Stated:
        table = {"kind": "rendezvous", "target": _object(spot, rng).table}
        amounts = {"stay_days": stay_days, "drop_kg": drop_kg}
        return Stated(table | {k: most * rng.uniform(0.3, 1) for k, most in amounts.items()}, {})

    return Statement(("rendezvous", "object"), write)


def swing_by(gm_km3_s2: float, min_radius_km: float) -> Statement:
    """A flyby of an invented planet, which turns the witness by a part of what it could."""

    def write(spot: Spot, rng: np.random.Generator) -> Stated:
        target, free = _passed_object(spot, rng, (2.0, 6.0))
        table = {"kind": "flyby", "target": target}
        turn = {"turn_share": rng.uniform(0.1, 1), "turn_azimuth_deg": rng.uniform(0, 360)}
        return Stated(table | {"gm_km3_s2": gm_km3_s2, "min_radius_km": min_radius_km}, free | turn)

    return Statement(("flyby", "object"), write)


STATE = Statement((), _state)
OBJECT = Statement(("object",), _object)
PASSED_OBJECT = Statement(("object",), lambda spot, rng: _passed_object(spot, rng, (0.3, 2.0)))
SMALL_BODY = Statement(("object",), _small_body)
VECTOR_TABLE = Statement(("vector_table",), _vector_table)
