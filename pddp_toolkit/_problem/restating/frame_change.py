"""Carrying states from one transfer's frame and units to another's."""

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.restating.epoch_lookup import own_ephemerides
from pddp_toolkit._problem.scenario.given import build_dynamics
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro import Ephemerides, Frame, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S


def carry_states(
    source: Transfer, target: Transfer, t_days: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Convert states from the source's frame and units to the target's, at the target's days."""
    if not (change := _change(source, target, t_days)):
        return states
    old, new, et_s, ephemerides = change
    states = reframed(old, new, et_s, states / state_unit(source.dynamics), ephemerides)
    return np.asarray(states * state_unit(target.dynamics))


def carry_directions(
    source: Transfer, target: Transfer, t_days: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """Turn vectors from the source's axes onto the target's, and keep their lengths."""
    if not (change := _change(source, target, t_days)):
        return vectors
    *frames, et_s, ephemerides = change
    old, new = (frame.axes_km(et_s, ephemerides) for frame in frames)
    old, new = (axes / np.linalg.norm(axes, axis=1, keepdims=True) for axes in (old, new))
    return np.asarray((new.mT @ old @ vectors[..., None])[..., 0])


def _change(
    source: Transfer, target: Transfer, t_days: np.ndarray
) -> tuple[Frame, Frame, np.ndarray, Ephemerides] | None:
    """The two frames, with the dates and the kernels that join them; None if they are alike."""
    kinds = [(t.dynamics.nondimensional, t.dynamics.frame_rate) for t in (source, target)]
    old, new = _known_frame(source.dynamics), _known_frame(target.dynamics)
    dated = target if target.epoch else source
    if kinds[0] == kinds[1] and (
        old is None or new is None or _placing(old) == _placing(new) or dated.epoch is None
    ):
        return None
    if old is None or new is None:
        raise InputError("the guess is in another frame than the scenario; solve without it")
    if dated.epoch is None:
        raise InputError(
            "the guess is in another frame than the scenario, and only a date can join the two; "
            "add epoch to [transfer]"
        )
    et_s = ephemeris_time(dated.epoch) + np.asarray(t_days) * DAY_S
    return old, new, et_s, own_ephemerides(dated)


def turning_model(source: Transfer, target: Transfer) -> Dynamics | None:
    """The model on whose axes a route keeps its shape, if the two transfers have other dates.

    That is so if both depart from orbits of one pair of bodies, with which the route must turn.
    """
    forms = [transfer.ends[0].in_simpler_model() for transfer in (source, target)]
    if source.epoch == target.epoch or not (forms[0] and forms[1] and forms[0][0] == forms[1][0]):
        return None
    return build_dynamics(forms[0][0])


def carry_to_date(
    source: Transfer, target: Transfer, model: Dynamics, days: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Move states from the source's `days[0]` to the target's `days[1]`, on the model's axes."""
    sky, turning = own_ephemerides(target), model.frame()
    old_et, new_et = (
        ephemeris_time(t.epoch) + d * DAY_S for t, d in zip((source, target), days, strict=True)
    )
    states = reframed(
        source.dynamics.frame(), turning, old_et, states / state_unit(source.dynamics), sky
    )
    states = reframed(turning, target.dynamics.frame(), new_et, states, sky)
    return np.asarray(states * state_unit(target.dynamics))


def reframed(
    old: Frame, new: Frame, et_s: np.ndarray, states: np.ndarray, sky: Ephemerides
) -> np.ndarray:
    """Convert non-dimensional states from one frame to another, at these times."""
    states_km = old.to_j2000(et_s, states, sky)
    if old.centre != new.centre:
        states_km += sky.states(old.centre, new.centre, et_s)
    return new.from_j2000(et_s, states_km, sky)


def _placing(frame: Frame) -> tuple[object, ...]:
    return frame.centre, frame.turns_with, frame.axes


def _known_frame(dynamics: Dynamics) -> Frame | None:
    try:
        return dynamics.frame()
    except InputError:
        return None
