"""Solutions that the eclipse and export tests share; each is solved once."""

from functools import cache

from spice_oracle import ROOT

import pddp_toolkit as pddp


@cache
def solved(name):
    solution = pddp.solve(pddp.load(ROOT / "examples" / f"{name}.toml"))
    assert solution.converged
    return solution


@cache
def geostationary_raise():
    """Half a day near the geostationary ring, which meets the Earth's shadow at an equinox."""
    transfer = pddp.Transfer(
        dynamics={"model": "two_body", "gm_km3_s2": 398600.4418},
        spacecraft=pddp.Spacecraft(mass_kg=1000, thrust_n=1, isp_s=2000),
        departure=[0, 42164, 0, -3.07466, 0, 0],
        arrival=[0, -42300, 10, 3.06971, 0, 0],
        duration_days=0.5,
    )
    solution = pddp.solve(transfer)
    assert solution.converged
    return solution
