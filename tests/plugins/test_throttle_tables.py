"""Throttle tables, and the power of real arrays."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pddp_toolkit as pddp
from pddp_toolkit._problem.plugin_api.symbols import CARTESIAN
from pddp_toolkit.astro import AU_KM, BODIES, G0_M_S2
from pddp_toolkit.plugin_tools import TIME, as_function

# kW, mN and mg/s. The third has less thrust than the second, and the greatest specific impulse.
LEVELS = [(1.0, 40.0, 2.0), (2.0, 90.0, 3.6), (2.4, 75.0, 2.2), (4.0, 160.0, 5.0)]
CURVE = (1.3, -0.1, -0.1, 0.1, 0.0)


def table(kw=1.0, mn=1.0, mg_s=1.0):
    rows = [
        f"TL{n}, {flow * mg_s}, 1.0, 900, {thrust * mn}, {1e3 * thrust / flow / G0_M_S2:.0f}, 55, "
        f"{power * kw}"
        for n, (power, thrust, flow) in enumerate([(0.5, 15.0, 1.5), *LEVELS])
    ]
    return "\n".join(
        [
            "#An invented thruster,,,,,,,",
            "PPU efficiency,1.0,,,,,,",
            "PPU min power (kW),0.6",
            "PPU max power (kW),9.0",
            "power smoothing radius (kW),0.01",
            "Throttle level,Mass flow rate (mg/s),Beam Current (A),Beam Voltage (V),Thrust (mN),"
            "Isp (s),Efficiency,PPU input power (kW)",
            *rows,
            "high_thrust_Thrust,1.0E-02,1.6E-02,0,0,0",
            "2Dpolyrow1,0.0, 0.0, 0.0, 0.0, 0.0",
        ]
    )


def to_mars(epoch="2028-10-15", **engine):
    return pddp.Transfer(
        dynamics={"model": "two_body", "body": "sun"},
        spacecraft={"mass_kg": 900},
        departure={"kind": "body", "body": "earth", "v_inf_km_s": 2},
        arrival={"kind": "body", "body": "mars"},
        epoch=epoch,
        duration_days=480,
        engine={"model": "solar_electric", "power_kw": 6.0, "throttle_levels": LEVELS} | engine,
    )


def output(transfer, r_au, days=0.0):
    """The thrust in mN, the flow in mg/s and the power in kW, at each distance from the Sun."""
    engine, model = transfer.engine, transfer.dynamics
    parts = [part(CARTESIAN, TIME) for part in (engine.thrust, engine.flow, engine.power)]
    x = np.multiply(r_au, AU_KM / model.length_km)
    t = np.full_like(x, days * 86400 / model.time_s)
    return as_function(parts, CARTESIAN)(t, x, 0, 0, 0, 1, 0, 1) * [1e3, 1e6, 1]


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text,
        lambda text: "\ufeff" + text.replace("\n", " \r\n") + "\r\n\r\n",
        lambda text: "My thruster\n" + text.replace(",", ";").replace(".", ","),
    ],
)
def test_a_table_gives_the_levels_that_its_ppu_can_run(tmp_path, resave):
    (tmp_path / "t.csv").write_bytes(resave(table()).encode())
    assert pddp.read_throttle_table(tmp_path / "t.csv") == pytest.approx(np.array(LEVELS))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(kw=1e3), "line 7.*kW and not W"),
        (table(mn=1e-3), "line 7.*thrust in mN"),
        (table(mg_s=1e-6), "line 7.*mass flow in mg/s"),
        (table().replace("(kW),0.6", "(kW),600"), "PPU works from 600"),
        (table().replace("efficiency,1.0", "efficiency,92"), "fraction of 1"),
        (table().partition(" 900")[0], "line 7 has 3 entries"),
        (table().partition("TL0")[0], "no throttle levels"),
    ],
)
def test_a_bad_table_names_its_fault(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(pddp.InputError, match=f"engine.throttle_table: .*t.csv: .*{cause}"):
        to_mars(throttle_table=tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"thrust_mn": [1, 30]}, "either a throttle_table or thrust_mn"),
        ({"throttle_levels": None}, "power_range_kw is missing"),
        ({"power_range_kw": [500, 4000]}, "leaves no high_thrust level"),
        ({"array_curve": [10.3, 0, 0, 0, 0]}, "should be near 1"),
        ({"ageing_per_year": 2}, "at most 0.5"),
        ({"ageing_per_year": 0.02, "epoch": ["2028-01-01", "2029-01-01"]}, "add ageing_from"),
        ({"bus_power_kw": 250}, "beyond any bus_power_kw"),
    ],
)
def test_bad_keys_name_their_cause(keys, cause):
    with pytest.raises(pddp.InputError, match=cause):
        pddp.solve(to_mars(**keys))


@pytest.mark.parametrize(("mode", "used"), [("high_thrust", [0, 1, 3]), ("high_isp", [0, 1, 2])])
def test_a_thruster_runs_at_the_best_level_or_between_the_levels(mode, used):
    levels, spare_kw = np.array(LEVELS)[used], np.linspace(0.503, 5.5, 300)
    r_au, is_on = np.sqrt(6 / (spare_kw + 0.4)), spare_kw[:, None] > 1
    keys = {"throttle_mode": mode, "bus_power_kw": 0.4}
    best = levels[levels[:, 0].searchsorted(spare_kw) - 1][:, [1, 2, 0]]
    assert output(to_mars(**keys), r_au) == pytest.approx(is_on * best)
    lines = np.transpose([np.interp(spare_kw, levels[:, 0], levels[:, k]) for k in (1, 2, 0)])
    smooth = to_mars(interpolate=True, **keys)
    assert output(smooth, r_au) == pytest.approx(is_on * lines, rel=0.02)
    at_levels = output(smooth, np.sqrt(6 / (levels[:, 0] + 0.4 + 1e-9)))
    assert at_levels == pytest.approx(levels[:, [1, 2, 0]])


def spare_power_kw(r_au, years):
    factor = (1.3 - 0.1 / r_au - 0.1 / r_au**2) / (1 + 0.1 * r_au)
    return 6.0 * factor / r_au**2 * 0.97**years - 0.4


REAL_ARRAY = {"array_curve": CURVE, "ageing_per_year": 0.03, "bus_power_kw": 0.4}


def test_arrays_age_from_the_departure_or_from_their_own_date():
    r_au, keys = np.linspace(1.3, 1.8, 5), REAL_ARRAY | {"interpolate": True}
    for transfer, years in [
        (to_mars(**keys), 1),
        (to_mars(**keys).replace(epoch="2030-01-01"), 1),
        (to_mars(**keys, ageing_from="2024-10-15").replace(epoch="2032-10-15"), 9),
    ]:
        assert output(transfer, r_au, 365.25)[:, 2] == pytest.approx(spare_power_kw(r_au, years))


@cache
def flown(is_stepped):
    solution = pddp.solve(to_mars(interpolate=not is_stepped, **REAL_ARRAY), workers=1)
    assert solution.converged
    return solution


def test_scipy_flies_a_mission_on_the_levels_of_a_table():
    solution, levels = flown(True), np.array(LEVELS)[[0, 1, 3]]

    def rates(t_s, y):
        distance, control = np.linalg.norm(y[:3]), solution.control(t_s / 86400)
        spare_kw = spare_power_kw(distance / AU_KM, t_s / 86400 / 365.25)
        _, thrust_mn, flow_mg_s = levels[levels[:, 0] <= spare_kw][-1]
        push = 1e-6 * thrust_mn * control / y[6] - BODIES["sun"].gm_km3_s2 * y[:3] / distance**3
        return [*y[3:6], *push, -1e-6 * flow_mg_s * np.linalg.norm(control)]

    start = [*solution.state(0.0), 900]
    end = solve_ivp(rates, [0, 480 * 86400], start, "DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
    assert end[:3] == pytest.approx(solution.transfer.arrival[:3], abs=100)
    assert end[6] == pytest.approx(solution.final_mass_kg, abs=1e-3)
    assert len(set(solution.sample(np.arange(480)).available_thrust_n.round(6))) > 1
    assert solution.final_mass_kg == pytest.approx(flown(False).final_mass_kg, rel=0.03)


def test_a_result_opens_without_its_table(tmp_path):
    (tmp_path / "t.csv").write_text(table())
    scenario = flown(True).transfer.to_dict()
    scenario["engine"] |= {"throttle_levels": None, "throttle_table": "t.csv"}
    transfer = pddp.Transfer.from_dict(scenario, folder=tmp_path)
    (tmp_path / "t.csv").unlink()
    pddp.solve(transfer.replace(mass_kg=899), guess=flown(True)).save(tmp_path / "out")
    again = pddp.load_result(tmp_path / "out")
    assert again.converged and again.transfer.engine.throttle_levels == tuple(LEVELS)
