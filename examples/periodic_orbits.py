"""Correct two distant retrograde orbits from a few digits each, and fly between them."""

import pddp_toolkit as pddp

earth_moon = {"model": "cr3bp", "mu": 0.012150586, "length_km": 385692.5, "time_s": 377084.1527}
inner = pddp.periodic_orbit(earth_moon, [1.17, 0, 0, 0, -0.49, 0], hold="x")
outer = pddp.periodic_orbit(earth_moon, [1.20, 0, 0, 0, -0.52, 0], hold="x")
print(f"Periods: {inner.period_days:.3f} and {outer.period_days:.3f} days")

transfer = pddp.Transfer(
    name="between two DROs",
    dynamics=earth_moon,
    spacecraft={"mass_kg": 2000, "thrust_n": 0.5, "isp_s": 1950},
    departure=inner.state(0.25),
    arrival=outer.state(0.25),
    duration_days=(inner.period_days + outer.period_days) / 2,
)
print(pddp.solve(transfer))
