"""A constraint that makes worker processes fail; the workers import this too."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from cases import example

import pddp_toolkit as pddp


@dataclass
class Saboteur(pddp.Constraint):
    """Never binds. On reaching another process, it takes one file from `orders` and obeys it."""

    orders: Path

    def __post_init__(self):
        self.home = os.getpid()

    def __setstate__(self, state):
        vars(self).update(state)
        if os.getpid() == self.home:
            return
        for order in sorted(self.orders.iterdir()):
            try:
                order.unlink()
            except FileNotFoundError:
                continue
            if order.name == "die":
                os._exit(1)
            if order.name == "hang":
                time.sleep(3600)
            raise OSError("the disk is on fire")

    def g(self, x, costate, t):
        return x[0] - 100


def sabotaged(folder, *orders):
    folder.mkdir(exist_ok=True)
    for order in orders:
        (folder / order).touch()
    return example("dro_1rev").replace(constraints=[Saboteur(folder)])
