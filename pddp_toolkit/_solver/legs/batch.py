"""The compiled loop for the legs of one transfer, in the user's units."""

import math
from functools import cached_property

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from pddp_toolkit._compiler.layout import COORDINATES, DURATION, MASS, ROW_WIDTH, STATES, THRUST
from pddp_toolkit._compiler.runtime.simd import aligned_zeros
from pddp_toolkit._flight.integrators.propagator import Propagator, new_trace
from pddp_toolkit._flight.orbits.coast import unpowered
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem, scaled_problem
from pddp_toolkit._flight.propagation.event_location import PARTS_PER_STEP
from pddp_toolkit._flight.propagation.flight import evaluate_outputs
from pddp_toolkit._problem.scenario.states import FARTHEST_NONDIMENSIONAL, FASTEST, SLOWEST
from pddp_toolkit._problem.scenario.transfer import LONGEST_FLIGHT, Transfer
from pddp_toolkit._solver.ddp.shooting_nodes import borrow_linearisation, new_shooting_nodes
from pddp_toolkit._solver.homotopy.local_solve import FINAL_SMOOTHING
from pddp_toolkit._solver.legs import rows
from pddp_toolkit._solver.legs.compiled import workspace
from pddp_toolkit._solver.legs.compiled.loop import solve_each
from pddp_toolkit._solver.legs.compiled.workspace import Leg, Settings, Staged, Verifier
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE
from pddp_toolkit._trajectory.short_arcs import has_least_arcs

#: Up to this REACH, no other route has been seen to beat the local one about a lone body, and up to
#: the second among several bodies. The `long` and `cislunar` kinds of `benchmarks.legs` test both.
LONE_REACH, SHARED_REACH = 2.0, 0.5
#: The most steps of the integrator in one flight, and the most iterations of one descent.
MOST_STEPS, MOST_ITERATIONS = 4000, 40
#: A flight of least fuel proves a limit on the propellant too low only beyond this fraction of the
#: mass, which is more than its smoothing costs.
PROPELLANT_MARGIN = 1e-6
#: An engine with thresholds has many nearby extremals, so its least thrust must exceed the given
#: one by this fraction (conventional).
SWITCH_MARGIN = 0.02

_FREE = {"fuel": int(workspace.NOTHING), "time": DURATION, "initial_mass": THRUST}


class Batch:
    """Solves legs in the model, the engine and the units of a transfer, whose ends it ignores.

    With `is_alone`, the one leg is the transfer itself, and the caller verifies its flight again.
    """

    def __init__(self, transfer: Transfer, objective: str, is_alone: bool = False) -> None:
        self.transfer, self.objective = transfer, objective
        self.problem = scaled_problem(transfer)
        self._horizon_days = transfer.span_days if self.problem.model.reads_time else math.inf
        # The loop sees only the estimate of a stay, has another scale of the costates, and does not
        # measure its burns.
        is_beyond_loop = has_least_arcs(transfer.engine) or any(
            limit.longest_stay or limit.reads_costates for limit in self.problem.model.limits
        )
        self._can_verify = is_alone or not is_beyond_loop
        self._has_shadows = self.problem.model.has_state_switches and bool(transfer.engine._casters)

    def solve(self, given: np.ndarray, memory: Leg | None = None) -> np.ndarray:
        """Return a row of FOUND for each row of GIVEN."""
        found = rows.blank_rows(len(given))
        with np.errstate(all="ignore"):
            found["reason"] = self._faults(given)
            is_sound = found["reason"] == rows.NOT_FOUND
            chosen = np.flatnonzero(is_sound & self.suits_the_model(given))
            scaled = self._scaled(given[chosen])
            is_bad = self._has_bad_ends(scaled)
            found["reason"][chosen[is_bad]] = rows.BAD_STATE
            found["is_open"] = found["reason"] == rows.NOT_FOUND
            chosen, scaled = chosen[~is_bad], np.ascontiguousarray(scaled[~is_bad])
            figures = np.empty((len(chosen), workspace.FIGURES))
            solve_each(memory or self.new_memory(), scaled, figures)
            found[chosen] = self._read(given[chosen], scaled, figures)
        return found

    def _scaled(self, legs: np.ndarray) -> np.ndarray:
        """Restate rows of GIVEN as the loop takes them."""
        model, start_days, days = self.problem.model, legs["start_days"], legs["duration_days"]
        # Each leg has its own unit of mass, unless the model's constants hold the transfer's.
        ratios = legs["mass_kg"] / self.transfer.spacecraft.mass_kg
        masses = ratios if model.reads_mass else np.ones(len(legs))
        return np.column_stack(
            [
                model.coordinates(legs["departure"], start_days),
                model.coordinates(legs["arrival"], start_days + days),
                start_days / model.time_days,
                days / model.time_days,
                model.rated_thrust * masses / ratios,
                masses,
            ]
        )

    def _faults(self, given: np.ndarray) -> np.ndarray:
        days = given["duration_days"]
        faults = {
            rows.NOT_FINITE: ~np.isfinite(structured_to_unstructured(given)).all(axis=1),
            rows.BAD_DURATION: (days <= 0) | (days > LONGEST_FLIGHT * self.problem.model.time_days),
            rows.BAD_MASS: given["mass_kg"] <= 0,
            rows.BAD_START: given["start_days"] < 0,
        }
        return np.select(list(faults.values()), list(faults), rows.NOT_FOUND)

    def suits_the_model(self, given: np.ndarray) -> np.ndarray:
        """Which legs need no transfer of their own, for their dates, mass or constraints."""
        is_covered = given["start_days"] + given["duration_days"] <= self._horizon_days
        has_own_mass = given["mass_kg"] != self.transfer.spacecraft.mass_kg
        is_fixed = has_own_mass.any() and not self._has_thrust_for_any_mass
        return np.asarray(is_covered & ~(has_own_mass & is_fixed) & self._can_verify)

    @cached_property
    def _has_thrust_for_any_mass(self) -> bool:
        rating, craft = self.problem.model.rating, self.transfer.spacecraft
        if craft.thrust_n or not rating.uses_propellant:
            return rating.uses_propellant
        heavier = scaled_problem(self.transfer.replace(mass_kg=2 * craft.mass_kg))
        return heavier.model.rating == rating

    def _has_bad_ends(self, scaled: np.ndarray) -> np.ndarray:
        """Apply the main tests of `check_units` to both ends of every leg."""
        problem, dynamics = self.problem, self.problem.model.dynamics
        ends, times = np.split(scaled[:, : workspace.GIVEN_THRUST], [workspace.GIVEN_START], axis=1)
        points = np.zeros((2 * len(ends), ROW_WIDTH))
        points[:, :COORDINATES], points[:, MASS] = ends.reshape(-1, COORDINATES), 1.0
        fractions = times.cumsum(axis=1).ravel() / problem.boundary.duration
        at = evaluate_outputs(problem, unpowered(problem), fractions, points)
        distance, speed = np.linalg.norm(at.cartesian.reshape(-1, 2, 3), axis=2).T
        apart = np.linalg.norm(at.cartesian[:, None, :3] - at.bodies[..., :3], axis=2)
        escapes = np.sqrt(2 * at.bodies[..., 3] / apart)
        surfaces = [j for j, limit in enumerate(problem.model.limits, 1) if limit.is_surface]
        is_bad = ~np.isfinite(distance + speed) | (at.event_values[:, surfaces, 0] > 0).any(axis=1)
        is_bad |= dynamics.nondimensional & (distance > FARTHEST_NONDIMENSIONAL)
        if escapes.shape[1]:
            turning = abs(dynamics.frame_rate) * distance
            is_bad |= speed > FASTEST * (np.linalg.norm(escapes, axis=1) + turning)
            may_rest = dynamics.nondimensional or bool(dynamics.frame_rate)
            is_bad |= (not may_rest) & (speed > 0) & (speed < SLOWEST * escapes.min(axis=1))
        return np.asarray(is_bad.reshape(-1, 2).any(axis=1))

    def _read(self, legs: np.ndarray, scaled: np.ndarray, figures: np.ndarray) -> np.ndarray:
        """Turn the loop's figures into rows of FOUND."""
        model = self.problem.model
        craft = self.transfer.spacecraft
        found = rows.blank_rows(len(legs))
        outcome, columns = figures[:, workspace.OUTCOME], figures.T
        thrust_factor = columns[workspace.FOUND_THRUST] / scaled[:, workspace.GIVEN_THRUST]
        mass_kg, days = legs["mass_kg"], legs["duration_days"]
        kept = columns[workspace.FINAL_MASS] / columns[workspace.FOUND_MASS]
        is_coast = outcome == workspace.COASTS
        kept[is_coast | (not model.rating.uses_propellant)] = 1.0
        if self.objective == "time":
            days = np.where(is_coast, 0.0, columns[workspace.FOUND_DURATION] * model.time_days)
        elif self.objective == "initial_mass":
            growth = columns[workspace.FOUND_MASS] / scaled[:, workspace.GIVEN_MASS] / thrust_factor
            mass_kg = np.where(is_coast, np.inf, mass_kg * growth)
        spent_kg = np.where(is_coast, 0.0, mass_kg * (1 - kept))
        excess_kg = spent_kg - np.minimum(
            craft.tank_kg or np.inf, mass_kg - (craft.dry_mass_kg or 0)
        )

        limit = np.where(columns[workspace.IS_LONE], LONE_REACH, SHARED_REACH)
        is_short = columns[workspace.REACH] <= limit
        # Any feasible flight stays within the reach of the given engine, which is the weaker one.
        is_engine_short = columns[workspace.REACH] <= limit * thrust_factor
        arrives = is_coast | (outcome == workspace.SOLVED)
        is_verified = arrives & (excess_kg <= 0)
        is_too_costly = (self.objective == "fuel") & (excess_kg > PROPELLANT_MARGIN * mass_kg)
        is_too_weak = (outcome == workspace.TOO_WEAK) & (not self._has_shadows)
        is_too_weak &= thrust_factor > 1 + SWITCH_MARGIN * model.has_state_switches
        reasons = {
            rows.BALLISTIC: is_verified & is_coast,
            rows.VERIFIED: is_verified,
            rows.NEEDS_MORE_THRUST: is_too_weak & is_engine_short,
            rows.BEYOND_PLANE: outcome == workspace.OUT_OF_REACH,
            rows.NEEDS_MORE_PROPELLANT: arrives & is_too_costly & is_short,
        }
        found["reason"] = np.select(list(reasons.values()), list(reasons), rows.NOT_FOUND)
        found["settled"] = is_verified & is_short
        found["is_open"] = (found["reason"] == rows.NOT_FOUND) | (is_verified & ~is_short)
        found["iterations"] = columns[workspace.ITERATIONS]
        found["evidence"] = np.where(arrives, spent_kg, thrust_factor)
        for name, values in [
            ("final_mass_kg", mass_kg * kept),
            ("mass_kg", mass_kg),
            ("duration_days", days),
            ("arrival_error", columns[workspace.MISS]),
        ]:
            found[name][is_verified] = values[is_verified]
        return found

    @cached_property
    def _coasting(self) -> ScaledProblem:
        """The problem in which an arrival coasts, as an `object` does."""
        forces = self.transfer.given_arguments()["forces"]
        if self.objective != "time" or all(force.is_gravity for force in forces):
            return self.problem
        return scaled_problem(self.transfer.replace(forces=[f for f in forces if f.is_gravity]))

    def new_memory(self) -> Leg:
        """Allocate what the loop needs, which only the calling thread may use."""
        model, solver, count = self.problem.model, self.transfer.solver, workspace.MOST_STAGES + 1
        blank = np.zeros(count), np.zeros((count, ROW_WIDTH))
        shooting, trial = new_shooting_nodes(*blank), new_shooting_nodes(*blank)
        linear, limits = borrow_linearisation(count), len(model.limits)
        return Leg(
            _own_propagator(self.problem),
            _own_propagator(self._coasting),
            Staged(shooting, trial, linear, np.empty((MOST_ITERATIONS, 2))),
            shooting._replace(stages=shooting.stages[:2], fractions=shooting.fractions[:2]),
            trial._replace(stages=trial.stages[:2], fractions=trial.fractions[:2]),
            linear._replace(stages=linear.stages[:2], time_changes=linear.time_changes[:2]),
            Verifier(
                new_trace(MOST_STEPS, model.state_rows),
                np.empty((0, STATES, STATES)),
                np.zeros(limits),
                np.empty((PARTS_PER_STEP * MOST_STEPS, 2 * model.event_count)),
                np.empty((2, limits)),
            ),
            aligned_zeros(workspace.POINTS, ROW_WIDTH),
            np.zeros(model.output_size),
            np.zeros((workspace.SAMPLES, workspace.SAMPLE_SIZE)),
            np.zeros(workspace.FIGURES),
            Settings(
                free=_FREE[self.objective],
                final_smoothing=float(solver.final_smoothing or FINAL_SMOOTHING),
                feasibility_tolerance=float(solver.feasibility_tolerance),
                verifying_tolerance=VERIFYING_TOLERANCE,
                horizon=self._horizon_days / model.time_days,
                arrival_slot=model.arrival_slot,
                angles=sum(1 << i for i in model.dynamics.angles()),
                is_cartesian=model.is_cartesian,
                is_smoothed=model.is_smoothed,
                has_shadows=self._has_shadows,
                reads_mass=model.reads_mass,
            ),
        )


def _own_propagator(problem: ScaledProblem) -> Propagator:
    """Return a propagator whose constants may be changed, with its engine off."""
    rhs = problem.model.nominal_rhs
    own = rhs._replace(constants=rhs.constants.copy())
    return problem.propagator(unpowered(problem), MOST_STEPS)._replace(rhs=own)
