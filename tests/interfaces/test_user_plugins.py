"""Plugins that users write: installed, defined in a script, and faulty."""

import json
import shutil
import threading
from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from cases import EXAMPLES, example, run_python
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit_plugins.eclipse import Eclipse
from pddp_toolkit_plugins.min_radius import MinRadius
from pddp_toolkit_plugins.suns import CircularSun, SpiceSun
from pddp_toolkit_plugins.two_body import TwoBody

PACKAGE = EXAMPLES / "rendezvous_plugin"

WITH_THE_PACKAGE = """
import json, sys
import numpy as np, pygmo as pg, pddp_toolkit as pddp

if __name__ == "__main__":
    transfer = pddp.load(sys.argv[1])
    for plugin in (transfer.dynamics, *transfer.constraints):
        pddp.check_plugin(plugin, transfer)
    solution = pddp.solve(transfer)
    samples = solution.sample(np.linspace(0, transfer.duration_days, 20001))
    problem = pddp.make_problem(transfer)
    pg.mp_island.init_pool(1)
    archipelago = pg.archipelago(2, algo=pddp.PDDP(), prob=problem, pop_size=1, seed=0)
    archipelago.evolve()
    archipelago.wait_check()
    thrust = samples.direction * (samples.throttle / samples.mass_kg)[:, None]
    print(json.dumps({
        "converged": solution.converged,
        "feasible": [problem.feasibility_x(x) for x in archipelago.get_champions_x()],
        "thrust": thrust.tolist(),
    }))
"""

UNPACKAGED = """
import sys
from dataclasses import dataclass
import pygmo as pg, pddp_toolkit as pddp

@dataclass
class Ceiling(pddp.Constraint):
    height: float = pddp.setting("largest y")

    def g(self, x, costate, t):
        return x[1] - pddp.Parameter("height", self.height)

transfer = pddp.load(sys.argv[1]).replace(constraints=[Ceiling(float(sys.argv[2]))])
solution = pddp.solve(transfer, restarts=2, workers=1)
problem = pddp.make_problem(transfer)
island = pddp.ProcessIsland()
archipelago = pg.archipelago(1, udi=island, algo=pddp.PDDP(), prob=problem, pop_size=1)
archipelago.evolve()
archipelago.wait_check()
print(solution.status, problem.feasibility_x(archipelago.get_champions_x()[0]))
print(solution.sample(solution.step_times_days).state[:, 1].max())
"""


@pytest.mark.slow
def test_the_example_package_installs_and_solves(tmp_path):
    assert len((PACKAGE / "pddp_rendezvous.py").read_text().splitlines()) < 60
    # pip builds in the source folder, so it gets a copy.
    source, gauss_point = shutil.copytree(PACKAGE, tmp_path / "source"), tmp_path / "site"
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--target", gauss_point]
    run_python("-m", "pip", "install", "--disable-pip-version-check", *options, source)
    (tmp_path / "use.py").write_text(WITH_THE_PACKAGE)
    result = json.loads(
        run_python(tmp_path / "use.py", source / "fly_around.toml", PYTHONPATH=gauss_point)
    )
    assert result["converged"] and result["feasible"] == [True, True]

    rate, times = 2 * np.pi / 5570, np.linspace(0, 0.05 * 86400, 20001)
    thrust_km_s2 = 2e-3 * np.array(result["thrust"]).T

    def rates(t, y):
        drift = [3 * rate**2 * y[0] + 2 * rate * y[4], -2 * rate * y[3], -(rate**2) * y[2]]
        return [*y[3:], *np.add(drift, [np.interp(t, times, row) for row in thrust_km_s2])]

    flown = solve_ivp(rates, times[[0, -1]], [0, -3, 0, 0, 0, 0], max_step=3, rtol=1e-6).y
    assert flown[:3, -1] == pytest.approx([0, 3, 0], abs=0.02)
    assert np.linalg.norm(flown[:3].T / [1.6, 2, 2], axis=1).min() == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_class_in_a_script_works_in_workers(tmp_path):
    free = pddp.solve(example("dro_1rev"), workers=1)
    ceiling = free.sample(free.step_times_days).state[:, 1].max() - 0.002
    (tmp_path / "use.py").write_text(UNPACKAGED)
    output = run_python(tmp_path / "use.py", EXAMPLES / "dro_1rev.toml", ceiling).split()
    assert output[:2] == ["converged", "True"]
    assert ceiling - 0.002 < float(output[2]) <= ceiling


@pytest.mark.parametrize(
    "plugin",
    [
        example("halo").dynamics,
        TwoBody(398600.4418, "equinoctial"),
        MinRadius("moon", 20_000),
        Eclipse(["earth"], "circular", sun_phase_deg=100),
        CircularSun(25),
        SpiceSun(),
    ],
    ids=lambda plugin: type(plugin).__name__,
)
def test_the_shipped_plugins_pass_the_check(plugin):
    assert pddp.check_plugin(plugin) is None


class Spring(pddp.Dynamics):
    length_km, time_s, nondimensional = 1000.0, 1000.0, True

    def f0(self, x, t):
        return [*x[3:], *(-part for part in x[:3])]


def variant(base, **members):
    return type("Mine", (base,), members)()


def constraint(g):
    return variant(pddp.Constraint, g=lambda self, x, costate, t: g(x))


@dataclass
class Limited(pddp.Constraint):
    speed: float = pddp.setting("greatest speed", above=0)


def lock_up(self, transfer):
    self.lock = threading.Lock()


SHEARED = [[0, 0, 0]] * 3 + [[1, 0, 0], [0.1, 1, 0], [0, 0, 1]]
FAULTS = {
    "must derive from": object(),
    "check an instance": Spring,
    "put @dataclass": variant(Spring, mu=pddp.setting("mass ratio")),
    "speed must be above 0": Limited(-1),
    "Limited.g is not defined": Limited(1),
    "time_s must be positive": variant(Spring, time_s=-1.0),
    "5 expressions where 6": variant(Spring, f0=lambda self, x, t: x[:5]),
    "use sympy.sqrt": constraint(lambda x: np.sqrt(x[0])),
    "floor cannot be compiled": constraint(lambda x: sympy.floor(x[0])),
    "make it with Parameter": constraint(lambda x: x[0] - sympy.Symbol("k")),
    "Mine is not finite": constraint(lambda x: sympy.log(-x[0])),
    "Mine has a derivative that is not finite": constraint(
        lambda x: sympy.sqrt(x[1] ** 2 + x[3] ** 2)
    ),
    r"f0\(\) is not finite": variant(Spring, f0=lambda self, x, t: [*x[3:], 0, 0, sympy.log(x[0])]),
    "does not change at the velocity": variant(Spring, f0=lambda self, x, t: [*x[:3], *x[3:]]),
    "does not undo": variant(Spring, from_cartesian=lambda self, states: 2 * states),
    "does not repeat": variant(Spring, angles=lambda self: (2,)),
    "orthonormal": variant(Spring, B=lambda self, x: SHEARED),
    "worker processes": variant(Spring, prepare=lock_up),
    "ZeroDivisionError": variant(Spring, prepare=lambda self, transfer: 1 / 0),
    "2 expressions where 3": variant(pddp.Sun, position=lambda self, t: [1, t]),
}


@pytest.mark.parametrize("explanation", FAULTS)
def test_the_check_explains_a_fault(explanation):
    with pytest.raises(pddp.InputError, match=explanation):
        pddp.check_plugin(FAULTS[explanation])


def test_the_check_lists_several_faults_at_once():
    with pytest.raises(pddp.InputError, match=r"(?s)worker processes.*orthonormal"):
        pddp.check_plugin(variant(Spring, prepare=lock_up, B=lambda self, x: SHEARED))
