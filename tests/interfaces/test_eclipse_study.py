"""Eclipse studies that solve each date, against SPICE's search of the exported flights."""

import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import example
from matplotlib.figure import Figure
from spice_oracle import loaded, occultations

import pddp_toolkit as pddp
from pddp_toolkit._drawing.eclipse_studies import draw_eclipse_study
from pddp_toolkit._interfaces.cli.main import main

# These flights meet the Earth's shadow about the lunar eclipse of 2027-02-20.
DATES = "2027-02-09", "2027-02-11"


def stays_by_spice(solution, folder):
    pddp.write_spk(solution, folder / "flight.bsp")
    start = pddp.astro.ephemeris_time(solution.departure_utc)
    with loaded(folder / "flight.bsp"):
        span = start, start + 86400 * solution.duration_days
        found = [occultations("ANY", body, -999, *span, 600.0) for body in ("earth", "moon")]
    return np.diff(np.vstack(found)).ravel() / 60


def test_the_command_solves_each_date_and_tabulates_its_shadows(tmp_path, capsys):
    (tmp_path / "dro.toml").write_text(example("dro_1rev").replace(effort="quick").to_toml())
    dates = ["--epoch", DATES[0], "--until", DATES[1], "--workers", "1", "--quiet"]
    assert main(["study", str(tmp_path / "dro.toml"), *dates, "--out", str(tmp_path)]) == 0
    assert "3 of 3 dates converged" in capsys.readouterr().out
    assert main(["study", str(tmp_path / "dro.toml"), *dates, "--out", str(tmp_path)]) == 0
    assert not (tmp_path / "earlier_1").exists()
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))
    assert max(float(row["shadow_minutes"]) for row in rows) > 30
    for row in rows:
        solution = pddp.load_result(tmp_path / "dates" / row["departure_utc"][:10])
        stays = stays_by_spice(solution, tmp_path)
        assert solution.transfer.to_dict()["dynamics"]["model"] == "ephemeris"
        assert solution.transfer.solver.effort == "quick" and not row["reason"]
        assert float(row["propellant_kg"]) == pytest.approx(solution.propellant_kg)
        assert float(row["shadow_minutes"]) == pytest.approx(stays.sum(), abs=1e-3)
        assert float(row["longest_shadow_minutes"]) == pytest.approx(stays.max(initial=0), abs=1e-3)
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")


def test_a_date_without_a_flight_gives_its_reason_and_keeps_it_on_resuming(tmp_path, capsys):
    (tmp_path / "dro.toml").write_text(example("dro_1rev").to_toml())
    dates = ["--epoch", "2027-01-29", "--until", DATES[0], "--step-days", "11", "--effort", "quick"]
    for _ in range(2):
        main(
            ["study", str(tmp_path / "dro.toml"), *dates, "--workers", "1", "--out", str(tmp_path)]
        )
        assert "2027-01-29T00:00:00: There is too little thrust" in capsys.readouterr().out
    failed, solved = csv.DictReader((tmp_path / "study.csv").read_text().splitlines())
    assert "too little thrust" in failed["reason"] and solved["status"] == "converged"


@pytest.mark.parametrize(
    ("stated", "flag"), [("thorough", None), ("normal", None), ("thorough", "quick")]
)
def test_a_stated_effort_is_that_of_the_searches(stated, flag, tmp_path, monkeypatch):
    def stop(transfer, *_, **__):
        raise StopIteration(transfer.solver.effort)

    monkeypatch.setattr("pddp_toolkit._interfaces.real_sky.study.run_sweep", stop)
    transfer = example("dro_1rev").replace(effort=stated, epoch=list(DATES))
    with pytest.raises(StopIteration, match=flag or stated):
        pddp.eclipse_study(transfer, effort=flag)
    (tmp_path / "dro.toml").write_text(transfer.to_toml())
    flags = ["--out", str(tmp_path), *["--effort", flag] * bool(flag)]
    with pytest.raises(StopIteration, match=flag or stated):
        main(["study", str(tmp_path / "dro.toml"), *flags])


@pytest.mark.parametrize("minutes", [(200.0, 50.0), (50.0, 200.0)])
def test_panels_that_share_their_axes_have_room_for_all_the_bars(minutes):
    axes = Figure().subplots(1, 2, sharex=True, sharey=True)
    for ax, top, month in zip(axes, minutes, ("02", "03"), strict=True):
        epochs, bars = [f"2027-{month}-01", f"2027-{month}-02"], np.array([top, 0.0])
        draw_eclipse_study(ax, epochs, np.array([8.0, 9.0]), bars, bars, None)
    for ax in axes:
        assert ax.get_ylim() == pytest.approx((0, 210))
        assert np.diff(ax.get_xlim()) == pytest.approx(31)


@pytest.mark.slow
def test_a_limit_shortens_the_shadows_at_a_cost(tmp_path):
    transfer = example("dro_1rev").replace(epoch=list(DATES), effort="quick")
    free = pddp.eclipse_study(transfer, step_days=2, workers=1)
    with ThreadPoolExecutor(1) as executor:
        held = pddp.eclipse_study(transfer, step_days=2, longest_minutes=20, executor=executor)
    assert held.converged.all() and (held.limit_minutes, free.limit_minutes) == (20, None)
    assert max(stays_by_spice(it, tmp_path).max(initial=0) for it in held.solutions) <= 20
    assert free.to_dataframe()["propellant_kg"].tolist() == free.propellant_kg.tolist()
    worst = free.longest_shadow_minutes.argmax()
    assert free.longest_shadow_minutes[worst] > 30
    assert held.propellant_kg[worst] > free.propellant_kg[worst]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((), {}, "needs its first and last departure"),
        (DATES[::-1], {}, "before it starts"),
        ((*DATES, 5), {}, "at least two dates"),
        (DATES, {"longest_minutes": -1}, "longest_minutes must be at least 0"),
        (DATES, {"bodies": ["vulcan"]}, "bodies"),
    ],
)
def test_bad_input_names_its_cause(arguments, options, message):
    with pytest.raises(pddp.InputError, match=message):
        pddp.eclipse_study(example("dro_1rev"), *arguments, **options)
