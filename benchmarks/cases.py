"""The shipped scenarios, and the final mass that each must reach."""

from functools import cache
from pathlib import Path

import pddp_toolkit as pddp

EXAMPLES = Path(__file__).parents[1] / "examples"
MUST_REACH_KG = {
    "dro_1rev": 1991.34,
    "dro_2rev": 1993.19,
    "dro_5rev": 1993.11,
    "dro_10rev": 1992.96,
    "halo": 1964.17,
    "halo_20k": 1964.04,
    "halo_25k": 1962.14,
    "halo_30k": 1957.72,
    "earth_mars": 603.93,
    "earth_venus_3rev": 1290.55,
    "earth_dionysus": 2718.33,
    "gto_halo": 1365.8,
    "nrho": 1931.3,
    "nrho_eclipse": 1929.5,
    "nrho_eclipse_spice": 1893.7,
}


@cache
def scenario(case: str) -> pddp.Transfer:
    return pddp.load(EXAMPLES / f"{case}.toml")
