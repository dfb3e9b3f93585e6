"""Gravity fields: their files, their axes and their pull, against SciPy and SPICE."""

import json
import math
import pickle

import numpy as np
import pytest
import spiceypy
from cases import ROOT
from scipy.integrate import solve_ivp
from scipy.special import sph_harm_y_all
from spice_oracle import GM_KM3_S2, loaded

import pddp_toolkit as pddp
from benchmarks.gravity_files import kaula_field, write_binary_pck, write_icgem, write_pds
from pddp_toolkit._compiler.layout import IS_SHARP
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._problem.scenario.restated_plugins import result_scenario
from pddp_toolkit.astro import body_axes
from pddp_toolkit.plugin_tools import Harmonics

EPOCH, IAU_KERNEL = "2027-01-01T00:00:00", ROOT / "kernels" / "iau_rotation.tpc"
FIRST_ET, GM, RADIUS = pddp.astro.ephemeris_time(EPOCH), GM_KM3_S2["moon"], 1738.0
MOON, LOW_ORBIT = {"model": "two_body", "body": "moon"}, [1500, 400, 1000, -0.8, -0.3, 1.4]
TERMS = kaula_field(40)


def potential(terms, position):
    """In units of the reference radius, from SciPy's orthonormal harmonics."""
    degree, distance = terms.shape[1] - 1, np.linalg.norm(position)
    polar, azimuth = math.acos(position[2] / distance), math.atan2(position[1], position[0])
    n, m = np.indices(terms.shape[1:])
    harmonics = sph_harm_y_all(degree, degree, polar, azimuth)[:, : degree + 1]
    harmonics = harmonics * (-1.0) ** m * np.sqrt(4 * np.pi * (2 - (m == 0))) / distance ** (n + 1)
    return np.sum(terms[0] * harmonics.real + terms[1] * harmonics.imag)


def gradient(terms, position, step=1e-4):
    weights = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
    return np.array(
        [
            sum(w * potential(terms, position + k * step * axis) for k, w in weights.items()) / step
            for axis in np.eye(3)
        ]
    )


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_icgem(tmp_path_factory.mktemp("fields") / "moon.gfc", TERMS)


def field(file, degree=40, **more):
    return {"kind": "gravity_field", "file": file, "degree": degree, **more}


def in_field(*forces, dynamics=MOON, state=LOW_ORBIT, epoch=EPOCH):
    return pddp.Transfer(
        dynamics=dynamics,
        spacecraft=pddp.Spacecraft(500, 1, 2000),
        departure=state,
        arrival=state,
        duration_days=2,
        epoch=epoch,
        forces=forces,
    )


def wobbling(et_s):
    t = (et_s - FIRST_ET) / 86400
    return np.column_stack([0.05 * np.sin(t / 4), 0.4 + 0.01 * t, 1 + 0.23 * t])


@pytest.mark.parametrize("seed", range(4))
def test_the_series_is_the_gradient_of_scipys_harmonics(seed):
    terms, position = kaula_field(100, seed), np.random.default_rng(seed).normal(size=3)
    position *= 1.03 / np.linalg.norm(position)
    found = Harmonics(*terms).evaluate(position)
    np.testing.assert_allclose(found, gradient(terms, position), rtol=0, atol=2e-11)


def test_the_poles_are_no_special_case():
    series = Harmonics(*TERMS)
    np.testing.assert_allclose(*series.evaluate([[0, 0, -1.05], [1e-9, 0, -1.05]]), atol=1e-10)


@pytest.mark.parametrize(("is_sharp", "degree"), [(0, 20), (1, 40)])
@pytest.mark.parametrize("stretch", [1, 9])
def test_the_compiled_pull_is_cut_only_for_the_search(file, is_sharp, degree, stretch):
    problem = scaled_problem(in_field(field(file)))
    model, params, state = problem.model, problem.params(), np.multiply(LOW_ORBIT, stretch)
    params[IS_SHARP], params[1] = is_sharp, 0.0
    rates = problem.rates(params, 0.6, model.point_at(state))[3:6] / problem.boundary.duration
    found = rates * model.state_unit[3] / model.dynamics.time_s
    (axes,), position = body_axes("moon", FIRST_ET + 1.2 * 86400), state[:3]
    cut = TERMS[:, : degree + 1, : degree + 1]
    expected = axes.T @ gradient(cut, axes @ position / RADIUS) * GM / RADIUS**2
    central = -GM * position / np.linalg.norm(position) ** 3
    np.testing.assert_allclose(found - central, expected, rtol=0, atol=1e-7 * abs(expected).max())


def test_an_orbit_and_its_transition_matrix_follow_scipy_on_spices_axes(file, tmp_path):
    kernel = write_binary_pck(tmp_path / "moon.bpc", 31006, "J2000", FIRST_ET - 4e4, 3, wobbling)
    series, forces = Harmonics(*TERMS[:, :13, :13]), [field(file, 12, kernels=[kernel])]

    def rates(t_s, y):
        axes = spiceypy.eul2m(*wobbling(np.array([FIRST_ET + t_s]))[0, ::-1], 3, 1, 3)
        pull = axes.T @ series.evaluate(axes @ y[:3] / RADIUS) * GM / RADIUS**2
        return [*y[3:], *(pull - GM * y[:3] / np.linalg.norm(y[:3]) ** 3)]

    def flown(state, **more):
        return pddp.propagate(MOON, 0.1, state=state, epoch=EPOCH, forces=forces, **more)

    expected = solve_ivp(rates, (0, 8640), LOW_ORBIT, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    result, nudge = (
        flown(LOW_ORBIT, transition=True),
        np.array([1, -2, 3, 2e-3, 1e-3, -1e-3]) * 1e-3,
    )
    np.testing.assert_allclose(result.state, expected, rtol=0, atol=1e-6)
    change = (flown(LOW_ORBIT + nudge).state - flown(LOW_ORBIT - nudge).state) / 2
    np.testing.assert_allclose(result.transition @ nudge, change, rtol=1e-6)


def test_the_centre_of_the_model_makes_no_difference(file):
    sky, forces = pddp.astro.Ephemerides(), [field(file)]
    moon = sky.states("moon", "earth", FIRST_ET + np.array([0, 8640]))
    lunar, terrestrial = (
        pddp.propagate(model, 0.1, state=state, epoch=EPOCH, forces=forces).state
        for model, state in [
            ({"model": "ephemeris", "centre": "moon"}, LOW_ORBIT),
            ("ephemeris", moon[0] + LOW_ORBIT),
        ]
    )
    # The true Moon also feels the Earth's oblateness and the planets, by about 1e-9 m/s².
    np.testing.assert_allclose(terrestrial - moon[1], lunar, rtol=0, atol=3e-4)


def test_a_field_of_degree_2_is_the_zonal_force(tmp_path):
    terms, mars = np.zeros((2, 3, 3)), {"model": "two_body", "body": "mars"}
    terms[0, 2, 0] = -1.9566e-3 / 5**0.5
    path, state = write_pds(tmp_path / "mars.tab", terms, 42828.375, 3396), [3900, 0, 0, 0, 2, 2.7]
    ours, zonal = (
        pddp.propagate(mars, 0.2, state=state, epoch=EPOCH, forces=force).state
        for force in (field(path, 2), {"kind": "zonal", "j": [1.9566e-3]})
    )
    np.testing.assert_allclose(ours, zonal, rtol=0, atol=0.02)


@pytest.mark.parametrize("body", ["mercury", "mars", "phobos", "europa", "triton", "eros", 1000093])
def test_the_iau_axes_are_spices(body):
    code, et_s = pddp.astro.body_code(body), np.array([-1e8, FIRST_ET])
    with loaded(IAU_KERNEL):
        expected = [spiceypy.tipbod("J2000", code, et) for et in et_s]
    np.testing.assert_allclose(body_axes(body, et_s), expected, rtol=0, atol=1e-9)


def test_the_default_axes_of_the_earth_and_the_moon_lie_near_the_iaus():
    with loaded(IAU_KERNEL):
        turns = [
            body_axes(n, FIRST_ET)[0] @ spiceypy.tipbod("J2000", n, FIRST_ET).T for n in (399, 301)
        ]
    earth_deg, moon_deg = (math.degrees(spiceypy.raxisa(turn)[1]) for turn in turns)
    assert earth_deg < 0.3
    assert moon_deg == pytest.approx(math.hypot(67.92, 78.56) / 3600, rel=1e-4)


def test_kernels_are_read_as_spice_reads_them(tmp_path):
    binary = write_binary_pck(tmp_path / "earth.bpc", 3000, "ECLIPJ2000", FIRST_ET, 3, wobbling)
    text, meta = tmp_path / "bennu.tpc", tmp_path / "all.tm"
    lines = "POLE_RA = ( 85.46, 0, 0 )", "POLE_DEC = ( -60.36 0 0 )", "PM = ( 140.7 2.0111D3 2d-6 )"
    text.write_text("KPL/PCK\n\\begindata\n" + "".join(f"BODY2101955_{line}\n" for line in lines))
    meta.write_text("\\begindata\nKERNELS_TO_LOAD = ( 'earth.bpc' 'bennu.tpc' )\n")
    et = FIRST_ET + 1e5
    with loaded(binary, text):
        np.testing.assert_allclose(
            [body_axes(body, et, [meta])[0] for body in ("earth", "bennu")],
            [spiceypy.pxform("J2000", "ITRF93", et), spiceypy.tipbod("J2000", 2101955, et)],
            atol=1e-9,
        )
    assert np.isnan(body_axes("earth", FIRST_ET - 1, [meta])).all()


@pytest.mark.parametrize("write", [write_icgem, write_pds])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "  \r\n").encode("utf-8-sig") + b"\r\n\x1a",
        lambda text: text.replace("E-", "D-").replace("E+", "d+").rstrip().encode("utf-16"),
    ],
)
def test_a_file_gives_its_coefficients_however_it_was_saved(tmp_path, write, saved):
    path = write(tmp_path / "field.txt", TERMS[:, :13, :13])
    path.write_bytes(saved(path.read_text()))
    found = pddp.read_gravity_field(path, 10, order=6)
    assert (found.gm_km3_s2, found.radius_km) == pytest.approx((GM, RADIUS), rel=1e-15)
    np.testing.assert_array_equal(
        [found.cosines, found.sines], TERMS[:, :11, :11] * (np.arange(11) < 7)
    )


def test_unnormalised_sparse_and_time_variable_records(tmp_path):
    path = tmp_path / "earth.gfc"
    path.write_text(
        "gravity_constant 3.986004415e14\nradius 6378136.3\nnorm unnormalized\nend_of_head\n"
        "gfct 2 0 -1.0826e-3 0 0 0 20050101\ntrnd 2 0 1e-11 0 0 0\ngfc 2 2 1.5745e-6 -9.039e-7\n"
    )
    found = pddp.read_gravity_field(path, 2)
    # These are EGM2008's normalised terms.
    np.testing.assert_allclose(found.cosines[2], [-4.8417e-4, 0, 2.4394e-6], rtol=2e-4)


@pytest.mark.parametrize(
    ("write", "damage", "cause"),
    [
        (write_icgem, lambda text: "", "empty"),
        (write_icgem, lambda text: text.replace("radius", "size"), "no number for radius"),
        (write_icgem, lambda text: text.replace("end_of_head", ""), "neither an ICGEM"),
        (write_icgem, lambda text: text.replace("gfc    7    3", "gfc    7    2"), "order 2 again"),
        (write_icgem, lambda text: text.replace("gfc    7    3", "gfc    7    3 nan"), "line 41 "),
        (write_icgem, lambda text: text.partition("gfc   12    5")[0], "degree 12 and order 5"),
        (write_icgem, lambda text: text.partition("gfc   11    0")[0], "only degree 10"),
        (write_icgem, lambda text: text[:-8], "ends within a number"),
        (write_icgem, lambda text: text[:-8] + "\n", "above 1"),
        (write_pds, lambda text: "PDS_VERSION_ID = PDS3", "label of a PDS product"),
        (write_pds, lambda text: "<html>", "web page"),
        (write_pds, lambda text: text.replace("12,    1,", "12,    2,", 1), "normalisation state"),
        (write_pds, lambda text: text.replace("4.9028", "9.9028", 1), "moon has 4902.8"),
        (write_pds, lambda text: text.replace("E+03", "E+06", 1), "radius of 1738000 km"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, write, damage, cause):
    path = write(tmp_path / "field.txt", TERMS[:, :13, :13])
    path.write_text(damage(path.read_text()))
    with pytest.raises(pddp.InputError, match=f"gravity_field: .*field.txt.*{cause}"):
        in_field(field(path, 12))


def test_a_file_that_ends_within_its_last_number_is_refused(tmp_path):
    path, start = tmp_path / "field.tab", "1738.0, 4902.8, 0, 2, 2, 1\n2, 2, 0.35e-04, "
    for whole in ("0.91e-09", "0.00000000091"):
        path.write_text(start + whole)
        assert pddp.read_gravity_field(path, 2).sines[2, 2] == 0.91e-9
    for rest in ("0.91", "0.91e-0"):
        path.write_text(start + rest)
        with pytest.raises(pddp.InputError, match="last line ends within a number"):
            pddp.read_gravity_field(path, 2)


def test_a_field_that_does_not_fit_the_scenario_is_refused(file, tmp_path):
    short = write_binary_pck(tmp_path / "moon.bpc", 31006, "J2000", FIRST_ET - 4e4, 1, wobbling)
    for cause, forces, changes in [
        ("no such file", [field(tmp_path / "absent.gfc")], {}),
        ("needs a departure date", [field(file)], {"epoch": None}),
        ("order between 0 and the degree", [field(file, 4, order=5)], {}),
        ("does not cover 2027-01-01", [field(file, kernels=[short])], {}),
        ("two fields", [field(file)] * 2, {}),
        ("leave zonal out", [field(file), {"kind": "zonal", "j": [2e-4]}], {}),
    ]:
        with pytest.raises(pddp.InputError, match=cause):
            in_field(*forces, **changes)


def reopened(transfer):
    return pddp.Transfer.from_dict(json.loads(json.dumps(result_scenario(transfer))))


def test_a_result_keeps_its_field_when_the_file_changes_or_goes(tmp_path):
    path = write_icgem(tmp_path / "moon.gfc", TERMS)
    transfer = in_field(field(path, 12, order=5))
    expected = scaled_problem(transfer).model.constants
    write_icgem(path, kaula_field(12, seed=1))
    assert reopened(transfer).to_dict() == transfer.to_dict()
    np.testing.assert_array_equal(scaled_problem(reopened(transfer)).model.constants, expected)
    path.unlink()
    (tmp_path / "again.toml").write_text(reopened(reopened(transfer)).to_toml())
    again = pddp.load(tmp_path / "again.toml")
    np.testing.assert_array_equal(scaled_problem(again).model.constants, expected)
    (stored,) = result_scenario(again)["forces"]
    for changes, cause in [
        ({"degree": 13}, "no such file"),
        ({"file": tmp_path / "other.gfc"}, "no such file"),
        ({"coefficients": stored["coefficients"] | {"sines": [[0]] * 2}}, "damaged"),
    ]:
        with pytest.raises(pddp.InputError, match=cause):
            in_field(stored | changes)


def test_a_carried_end_keeps_the_field_that_moves_it(tmp_path):
    path = write_icgem(tmp_path / "moon.gfc", TERMS)
    orbit = {"kind": "elements", "a_km": 1938, "e": 0, "i_deg": 80, "raan_deg": 0, "anomaly_deg": 0}
    carried = pddp.carry_over(in_field(field(path, 4), state=orbit), "ephemeris")
    path.unlink()
    assert reopened(carried).arrival == carried.arrival


def test_a_transfer_in_a_field_can_be_sent_to_a_worker(file):
    transfer = in_field(field(file))
    states = [
        scaled_problem(t).model.constants for t in (transfer, pickle.loads(pickle.dumps(transfer)))
    ]
    np.testing.assert_array_equal(*states)


@pytest.mark.slow
def test_the_derivatives_pass_the_check_of_plugins(file):
    transfer = in_field(field(file, 8))
    pddp.check_plugin(transfer.given_arguments()["forces"][0], transfer)


@pytest.mark.slow
def test_a_descent_is_searched_at_a_low_degree_and_verified_at_the_full_one(file, tmp_path):
    days = 0.25
    orbit = {"kind": "elements", "e": 0, "i_deg": 80, "raan_deg": 30}
    own_file = write_icgem(tmp_path / "moon.gfc", TERMS)
    transfer = in_field(field(own_file, search_degree=8)).replace(
        departure=orbit | {"a_km": 1938, "anomaly_deg": 0},
        arrival=orbit | {"a_km": 1838},
        duration_days=days,
        thrust_n=4,
    )
    pddp.solve(transfer, workers=1).save(tmp_path)
    own_file.unlink()
    solution = pddp.load_result(tmp_path)
    assert solution.converged
    assert solution.delta_v_m_s == pytest.approx(1e3 * GM**0.5 * (1838**-0.5 - 1938**-0.5), rel=0.1)
    whole, cut = (pddp.propagate(solution, days, forces=field(file, n)).state for n in (40, 8))
    assert np.linalg.norm(whole - solution.state(days)) < 1e-3
    assert np.linalg.norm(cut - solution.state(days)) > 0.1
    assert "adding harmonics" in {entry.phase for entry in solution.history}
