"""Carrying states from one transfer's frame and units to another's."""

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._model.transfer import Transfer


def carry_states(
    source: Transfer, target: Transfer, t_days: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """States in the source's scenario units, as the target's, at days on the target's clock."""
    frames = [(t.dynamics.nondimensional, t.dynamics.frame_rate) for t in (source, target)]
    if frames[0] != frames[1]:
        raise InputError("the guess is in another frame than the scenario; solve without it")
    return states
