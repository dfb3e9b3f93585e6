"""Small missions that the tests share."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from cases import example, solved

import pddp_toolkit as pddp


def changed(name, /, **keys):
    """An example, with these keys of its encounter changed."""
    (encounter,) = example(name).to_dict()["encounters"]
    return example(name).replace(encounters=[encounter | keys])


def waypoint(name, share):
    """An object that an example's own optimum meets at this share of its flight."""
    day = share * solved(name).duration_days
    return {"kind": "object", "state": solved(name).state(day), "at_days": day}


def cut(name, share, **keys):
    target = waypoint(name, share)
    stop = {"kind": "rendezvous", "target": target, "days": target["at_days"]}
    return example(name).replace(encounters=[stop | keys])


@dataclass
class Nothing(pddp.Encounter):
    """Any state near a given one, which it leaves as it is."""

    centre: tuple[float, ...] = pddp.setting("that state")
    reach: tuple[float, ...] = pddp.setting("how far from it")

    def variables(self):
        return [pddp.Variable(name, -1, 1) for name in "abcdef"]

    def arrival_states(self, free, t_days):
        return self.centre + self.reach * np.column_stack([free[name] for name in "abcdef"])


@cache
def solved_with_a_stay():
    """The Earth to Mars by way of an object on its own path, with a stay and a drop."""
    transfer = cut("earth_mars", 0.5, days=[150, 200], stay_days=[20, 40], drop_kg=50)
    solution = pddp.solve(transfer)
    assert solution.converged
    return solution
