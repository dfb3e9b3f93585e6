"""Transfers and misbehaving parts that the search tests share; workers import this too."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pddp_toolkit as pddp

EXAMPLES = Path(__file__).parents[1] / "examples"
#: From an independent solution by collocation with IPOPT; they are good to 5 g.
HALO_KG, DRO_KG = 1964.173, 1991.347


@cache
def example(name):
    return pddp.load(EXAMPLES / f"{name}.toml")


@cache
def solved(name):
    solution = pddp.solve(example(name), workers=1)
    assert solution.converged
    return solution


def run_python(*arguments, cwd=None, **environment):
    """The output of a Python process that must succeed."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {key: str(value) for key, value in environment.items()}
    run = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, timeout=900)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.decode()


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
