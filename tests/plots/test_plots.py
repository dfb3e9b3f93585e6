"""What the plots draw."""

import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure

import pddp_toolkit as pddp
from pddp_toolkit import plots
from pddp_toolkit._drawing.histories import draw_margins
from pddp_toolkit._drawing.scene_builder import _violated_eclipses, scene_of, spans

OF_STUDIES = {"overlay", "launch_windows", "trade_study", "eclipse_study", "flyby_sequences"}


@pytest.fixture(scope="module")
def solution():
    return pddp.load_result(Path(__file__).parents[1] / "data" / "result_format_1.json")


def new_axes(solid=False):
    return Figure(dpi=40).add_subplot(projection="3d" if solid else None)


def labelled(ax, label):
    return next(artist for artist in ax.get_children() if artist.get_label() == label)


def test_the_legend_calls_a_margin_a_margin():
    samples = SimpleNamespace(t_days=np.arange(2.0), margins=np.array([[2.28], [9.0]]))
    margin = SimpleNamespace(label="min_radius moon", margin=2.28, unit="km", t_days=0.0)
    scene = SimpleNamespace(samples=samples, margins=[margin], shadows_days=[], encounters=[])
    (text,) = draw_margins(new_axes(), scene).get_legend().get_texts()
    assert text.get_text() == "min_radius moon: least margin 2.28 km"


@pytest.mark.parametrize(
    "name",
    sorted(set(plots.__all__) - OF_STUDIES),
)
def test_each_plot_draws_on_the_given_axes_and_returns_them(solution, name):
    ax = new_axes(solid=name.endswith("3d"))
    assert getattr(plots, name)(solution, ax) is ax
    ax.figure.savefig(io.BytesIO())
    assert ax.get_xlabel() and ax.get_ylabel()
    drawn = [line.get_xydata() for line in ax.lines] + [image.get_array() for image in ax.images]
    assert any(np.isfinite(data).sum() > 10 for data in drawn)


def test_without_axes_a_plot_opens_a_pyplot_figure(solution):
    figure = plots.throttle(solution).figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_the_trajectory_shows_each_burn_and_the_keep_out_sphere(solution):
    ax = plots.trajectory(solution, new_axes(), plane="xz")
    pen_lifts = np.isnan(labelled(ax, "thrust").get_xdata()).sum()
    assert pen_lifts == len(solution.thrust_arcs_days)
    model = solution.transfer.dynamics
    radii = np.linalg.norm(labelled(ax, "keep-out").get_xy() - [1 - model.mu, 0], axis=1)
    assert radii * model.length_km == pytest.approx(30_000)


def test_the_end_orbits_close(solution):
    for orbit in scene_of(solution, end_orbits=True).end_orbits:
        assert np.linalg.norm(orbit[0] - orbit[-1]) < 0.01 * np.ptp(orbit, axis=0).max()


def test_shadow_passes_are_drawn_where_they_happen(solution):
    shadows = [SimpleNamespace(start_days=3.0, end_days=3.001)]
    ax = plots.trajectory(solution, new_axes(), shadows=shadows)
    assert labelled(ax, "shadow").get_xydata()[0] == pytest.approx(
        solution.state(3.0)[:2], abs=1e-4
    )
    assert labelled(plots.throttle(solution, new_axes(), shadows=shadows), "shadow").get_x() == 3


def test_only_a_violated_eclipse_margin_counts_as_shadow():
    samples = SimpleNamespace(t_days=np.arange(3.0), margins=np.array([[-1, 1], [1, -1], [1, 3]]))
    margins = [SimpleNamespace(label=label) for label in ("min_radius moon", "eclipse earth")]
    assert _violated_eclipses(samples, margins) == [(0.5, 1.25)]


@pytest.mark.parametrize("solid", [False, True])
def test_an_overlay_labels_each_solution_whatever_its_name(solution, solid):
    renamed = type(solution)._from_record(
        solution.transfer.replace(name=r"_$\frac{$"), solution._to_record() | {"name": r"_$\frac{$"}
    )
    ax = plots.overlay([solution, renamed], new_axes(solid))
    ax.figure.savefig(io.BytesIO())
    assert sum(" kg" in text.get_text() for text in ax.get_legend().get_texts()) == 2


def test_wrong_arguments_are_explained(solution):
    with pytest.raises(pddp.InputError, match="plane must be"):
        plots.trajectory(solution, new_axes(), plane="xx")
    with pytest.raises(pddp.InputError, match='projection="3d"'):
        plots.trajectory_3d(solution, new_axes())
    with pytest.raises(pddp.InputError, match="needs a Solution"):
        plots.throttle(solution.transfer, new_axes())


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([-2.0, -1.0, 1.0, 3.0]), min_size=2, max_size=12))
def test_spans_cover_exactly_the_positive_samples(levels):
    t = np.arange(len(levels), dtype=float)
    found = spans(t, np.array(levels))
    assert [any(a <= time <= b for a, b in found) for time in t] == [x > 0 for x in levels]
