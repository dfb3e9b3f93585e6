"""Every kind of transfer, with every objective, with fixed and free ends, and with a constraint."""

from itertools import product

import pytest
from cases import example, keep_out, scenario

import pddp_toolkit as pddp


def short(is_free):
    transfer = example("halo")
    return transfer.replace(**free_phases(transfer) if is_free else {}), keep_out(25_000)


def long(is_free):
    transfer = scenario("l1lyap_to_l2halo_big_82d")
    return transfer.replace(**free_phases(transfer) if is_free else {}), keep_out(8_000)


def free_phases(transfer):
    ends = {"departure": transfer.departure, "arrival": transfer.arrival}
    return {key: {"kind": "periodic_orbit", "state": list(state)} for key, state in ends.items()}


def spiral(is_free):
    angles = {} if is_free else {"raan_deg": 0, "argp_deg": 0, "anomaly_deg": 0}
    transfer = pddp.Transfer(
        dynamics={"model": "two_body", "gm_km3_s2": 398600.4418},
        spacecraft=pddp.Spacecraft(mass_kg=1000, thrust_n=0.8, isp_s=2000),
        departure={"kind": "elements", "a_km": 26000, "e": 0.3, "i_deg": 5, "raan_deg": 0}
        | {"argp_deg": 0, "anomaly_deg": 0},
        arrival={"kind": "elements", "a_km": 42164, "e": 0.01, "i_deg": 1} | angles,
        duration_days=24,
    )
    return transfer, keep_out(18_000, "earth")


def mission(is_free):
    transfer = example("earth_mars_jupiter")
    window = {"epoch": ["2021-10-16", "2021-12-16"]} if is_free else {}
    return transfer.replace(**window), keep_out(1.4e8, "sun")


REGIMES = {regime.__name__: regime for regime in (short, long, spiral, mission)}
CELLS = product(REGIMES, ("fuel", "time", "bounded"), ("fixed", "free"), ("plain", "constrained"))


def with_marks(cell):
    is_quick = cell[0] in ("short", "spiral") and cell[3] == "plain"
    return pytest.param(*cell, id="-".join(cell), marks=[] if is_quick else [pytest.mark.slow])


@pytest.mark.parametrize(("regime", "objective", "ends", "path"), [*map(with_marks, CELLS)])
def test_every_regime_converges(regime, objective, ends, path):
    transfer, constraint = REGIMES[regime](ends == "free")
    days = transfer.duration_days
    # The lower bound is above the least time of every regime, so it decides the answer.
    bounds = [0.98 * days, days]
    transfer = transfer.replace(
        objective="fuel" if objective == "fuel" else "time",
        duration_days=bounds if objective == "bounded" else days,
        constraints=[constraint] if path == "constrained" else [],
    )
    solution = pddp.solve(transfer, effort="quick", workers=1)
    assert solution.converged, solution.message
    assert all(margin.margin >= 0 for margin in solution.constraint_margins)
    if objective == "time":
        assert solution.duration_days < bounds[0]
    else:
        assert solution.duration_days == pytest.approx(days if objective == "fuel" else bounds[0])
