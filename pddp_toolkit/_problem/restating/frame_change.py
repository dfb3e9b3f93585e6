"""Carrying states from one transfer's frame and units to another's."""

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.restating.epoch_lookup import own_ephemerides
from pddp_toolkit._problem.scenario.transfer import Transfer, state_unit
from pddp_toolkit.astro import Frame, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S


def carry_states(
    source: Transfer, target: Transfer, t_days: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Convert states from the source's frame and units to the target's, at the target's days."""
    kinds = [(t.dynamics.nondimensional, t.dynamics.frame_rate) for t in (source, target)]
    old, new = _known_frame(source.dynamics), _known_frame(target.dynamics)
    dated = target if target.epoch else source
    if kinds[0] == kinds[1] and (
        old is None or new is None or _placing(old) == _placing(new) or dated.epoch is None
    ):
        return states
    if old is None or new is None:
        raise InputError("the guess is in another frame than the scenario; solve without it")
    if dated.epoch is None:
        raise InputError(
            "the guess is in another frame than the scenario, and only a date can join the two; "
            "add epoch to [transfer]"
        )
    ephemerides = own_ephemerides(dated)
    et_s = ephemeris_time(dated.epoch) + np.asarray(t_days) * DAY_S
    states_km = old.to_j2000(et_s, states / state_unit(source.dynamics), ephemerides)
    if old.centre != new.centre:
        states_km += ephemerides.states(old.centre, new.centre, et_s)
    return np.asarray(new.from_j2000(et_s, states_km, ephemerides) * state_unit(target.dynamics))


def _placing(frame: Frame) -> tuple[object, ...]:
    return frame.centre, frame.turns_with, frame.axes


def _known_frame(dynamics: Dynamics) -> Frame | None:
    try:
        return dynamics.frame()
    except InputError:
        return None
