"""Searches that a test drives step by step."""

import numpy as np

from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.search.structure import classify


def new_search(transfer, seed=0):
    policy = Planner(classify(transfer)).policy
    return Search(transfer, policy, np.random.default_rng(seed), Monitor())


def seeded_search(transfer, seed=0):
    """A search in which the seeders have run, and nothing else."""
    search = new_search(transfer, seed)
    for step in Planner(classify(transfer)).seeders():
        if not step.declined:
            step.run(search)
    return search
