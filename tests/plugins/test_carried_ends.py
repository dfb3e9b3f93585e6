"""What `carry_over` makes of orbits, poles and a user's own plugins."""

from dataclasses import dataclass

import numpy as np
import pytest
import spiceypy
import sympy
from cases import example, geostationary_raise
from numpy.linalg import norm
from spice_oracle import ET_2027, GM_KM3_S2, geocentric, loaded

import pddp_toolkit as pddp
from pddp_toolkit._flight.orbits.coast import coast

EARTH_MOON = {"model": "cr3bp", "system": "earth-moon"}


@pytest.mark.slow
def test_a_mapped_distant_retrograde_orbit_stays_by_the_moon():
    days, stays = np.linspace(0, 200, 400), []
    for start_days in range(0, 28, 4):
        for phase in np.arange(5) / 5:
            orbit = {"kind": "periodic_orbit", "family": "DRO", "amplitude_km": 7e4, "phase": phase}
            model = example("halo").replace(dynamics=EARTH_MOON, departure=orbit, duration_days=200)
            real = pddp.carry_over(model, "ephemeris", f"2027-01-{1 + start_days:02}")
            with loaded():
                moon = geocentric("moon", ET_2027 + 86400 * (start_days + days))
            stays.append(norm(coast(real, real.departure, days)[:, :3] - moon, axis=1).max() < 2e5)
    # At an even rate of time, about a quarter of them stay.
    assert np.mean(stays) > 0.85


@pytest.mark.parametrize("epoch", ["2027-01-08", "2027-01-21"], ids=["apogee", "perigee"])
def test_a_close_orbit_keeps_its_size_and_shape(epoch):
    low = {"kind": "elements", "body": "moon", "a_km": 1837, "e": 0.01, "i_deg": 90}
    model = example("gto_halo").replace(arrival=low)
    real, et = pddp.carry_over(model, "ephemeris", epoch), pddp.astro.ephemeris_time(epoch)
    with loaded():
        moon = spiceypy.spkezr("moon", et + 86400 * real.duration_days, "J2000", "NONE", "earth")[0]
    periapsis_km, e, *_ = spiceypy.oscelt(real.arrival - moon, 0, GM_KM3_S2["moon"])
    assert (periapsis_km, e) == pytest.approx((1837 * 0.99, 0.01), abs=3e-3)
    # The departure is six numbers: the perigee of a transfer orbit, 400 km up.
    periapsis_km, e, *_ = spiceypy.oscelt(np.array(real.departure), 0, GM_KM3_S2["earth"])
    assert periapsis_km == pytest.approx(6778, abs=1) and e == pytest.approx(0.7230, abs=0.006)


@pytest.mark.parametrize("is_given", [False, True])
def test_a_pole_keeps_its_direction(is_given):
    pole = {"pole": spiceypy.pxform("J2000", "ECLIPJ2000", 0)[:, 2]} if is_given else {}
    ecliptic = geostationary_raise().transfer.replace(
        dynamics={"model": "two_body", "body": "earth", "axes": "ECLIPJ2000"},
        forces=[{"kind": "zonal", "j": [1e-3], **pole}],
    )
    (force,) = pddp.carry_over(ecliptic, "ephemeris", "2027-01-01").forces
    assert force._first_pole == pytest.approx([0, 0, 1], abs=1e-12)


@dataclass
class Ceiling(pddp.Constraint):
    def g(self, x, costate, t):
        return x[2] - 0.5


@dataclass
class Leak(pddp.Force):
    def acceleration(self, x, t):
        return [0, 0, 1e-4]


@dataclass
class Leash(pddp.Constraint):
    def g(self, x, costate, t):
        moon = self.dynamics.bodies(t)["moon"].position
        return sympy.sqrt(sum((x[i] - moon[i]) ** 2 for i in range(3))) - 0.5


@pytest.mark.parametrize("plugins", [{"constraints": [Ceiling()]}, {"forces": [Leak()]}])
def test_a_plugin_that_reads_the_old_axes_is_not_carried_in_silence(plugins):
    with pytest.raises(pddp.InputError, match=r"old model's axes.*in_real_sky"):
        pddp.carry_over(example("halo").replace(**plugins), "ephemeris", "2027-01-01")


def test_one_that_reads_only_the_bodies_is_carried():
    real = pddp.carry_over(
        example("halo").replace(constraints=[Leash()]), "ephemeris", "2027-01-01"
    )
    assert isinstance(real.constraints[0], Leash)
