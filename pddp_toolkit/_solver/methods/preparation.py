"""Compiling, or loading, the machine code that only some steps of a plan need."""

from pddp_toolkit._solver.averaging.mean_flight import fly_mean
from pddp_toolkit._solver.ddp.design_model import compile_design_model
from pddp_toolkit._solver.ddp.end_responses import solve_end_responses
from pddp_toolkit._solver.improvers.joints import compile_route_joints
from pddp_toolkit._solver.search.structure import Structure
from pddp_toolkit._solver.splines.rough_routes import compile_splines
from pddp_toolkit._solver.trees.tree_pair import compile_trees


def prepare_design() -> None:
    if not solve_end_responses.signatures:  # type: ignore[attr-defined]
        compile_design_model()


def prepare_averaging(structure: Structure) -> None:
    spiral = structure.in_elements
    assert spiral is not None
    fly_mean(spiral, spiral.params(), spiral.boundary.departure)
    prepare_design()


def prepare_partial_spirals(structure: Structure) -> None:
    _ = structure.blending_problem
    prepare_design()


def prepare_splines(structure: Structure) -> None:
    compile_trees(structure.problem)
    compile_splines(structure.problem)
    compile_route_joints()
