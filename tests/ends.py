"""Transfers with free ends and times, which the tests share."""

from dataclasses import dataclass
from functools import cache

import sympy
from cases import example

import pddp_toolkit as pddp

SUN = {"model": "two_body", "body": "sun", "axes": "ECLIPJ2000"}
EARTH = {"model": "two_body", "body": "earth"}
EARTH_MOON = example("halo").to_dict()["dynamics"]
CRAFT = {"mass_kg": 1000, "thrust_n": 0.5, "isp_s": 3000}


@dataclass
class Ring(pddp.End):
    """Anywhere on a circular equatorial orbit of the Earth."""

    radius_km: float = pddp.setting("its radius", above=0)

    def variables(self):
        return [pddp.Variable("longitude_rad", 0, 2 * float(sympy.pi), periodic=True)]

    def X(self, free, t_days):
        cos, sin = sympy.cos(free["longitude_rad"]), sympy.sin(free["longitude_rad"])
        speed = (398600.435507 / self.radius_km) ** 0.5
        return [self.radius_km * cos, self.radius_km * sin, 0, -speed * sin, speed * cos, 0]


def orbit_of(state):
    return {"kind": "periodic_orbit", "state": state}


def about_the_earth(departure, arrival, days=0.7, **rest):
    craft = CRAFT | {"thrust_n": 8}
    ends = {"departure": departure, "arrival": arrival}
    return pddp.Transfer(dynamics=EARTH, spacecraft=craft, duration_days=days, **ends, **rest)


def _halos():
    halo = example("halo")
    ends = {"departure": orbit_of(halo.departure), "arrival": orbit_of(halo.arrival)}
    return halo.replace(**ends, duration_days=[11, 13])


def _elements():
    departure = {"kind": "elements", "a_km": 40000, "e": 0.03, "i_deg": 1, "raan_deg": 20}
    transfer = about_the_earth(departure, {"kind": "elements", "a_km": 42164, "i_deg": 2})
    return transfer.replace(dynamics=EARTH | {"coordinates": "equinoctial"})


def _object():
    asteroid = [-1.2e8, 1.3e8, 4e6, -20.5, -17.5, 0.6]
    return pddp.Transfer(
        dynamics=SUN,
        spacecraft=CRAFT,
        departure=[1.496e8, 0, 0, 0, 29.78, 0],
        arrival={"kind": "object", "state": asteroid, "at_days": 160, "v_inf_km_s": 0.5},
        duration_days=[200, 300],
    )


_MAKERS = {
    "periodic_orbit": _halos,
    "elements": _elements,
    "body": lambda: example("earth_mars_window"),
    "object": _object,
    "own": lambda: about_the_earth([40000, 0, 0, 0, 3.15, 0.05], Ring(42164), [0.5, 0.8]),
}
KINDS = list(_MAKERS)


@cache
def free(kind):
    return _MAKERS[kind]()


@cache
def solved_free(kind):
    solution = pddp.solve(free(kind), effort="quick")
    assert solution.converged
    return solution
