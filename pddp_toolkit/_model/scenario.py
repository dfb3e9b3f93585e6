"""Scenario files."""

import tomllib
from pathlib import Path

from pddp_toolkit._model.options import SolverOptions
from pddp_toolkit._model.registry import find_plugin
from pddp_toolkit._model.transfer import Spacecraft, Transfer


def load(path: str | Path) -> Transfer:
    """Read a scenario file."""
    scenario = tomllib.loads(Path(path).read_text())
    dynamics = scenario["dynamics"]
    return Transfer(
        name=scenario["name"],
        dynamics=find_plugin("dynamics", dynamics.pop("model"))(**dynamics),
        spacecraft=Spacecraft(**scenario["spacecraft"]),
        constraints=[
            find_plugin("constraints", table.pop("kind"))(**table)
            for table in scenario.get("constraints", [])
        ],
        solver=SolverOptions(**scenario.get("solver", {})),
        **scenario["transfer"],
    )
