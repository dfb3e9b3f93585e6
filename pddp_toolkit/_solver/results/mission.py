"""The design variables that belong to one encounter."""

import numpy as np

from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.transfer import Transfer


def own_values(design: np.ndarray, transfer: Transfer, encounter: int) -> dict[str, float]:
    values = transfer._design_space.own_values(len(ENDS) + encounter, design)
    return {name: float(value) for name, value in values.items()}
