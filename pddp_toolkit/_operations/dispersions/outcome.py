"""`Dispersions`, the result of `disperse`."""

import io
import json
import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pddp_toolkit._drawing.dispersion_studies import draw_dispersions
from pddp_toolkit._errors import InputError
from pddp_toolkit._operations.dispersions.covariance import LinearCovariance, linear_covariance
from pddp_toolkit._operations.dispersions.history import GuidedFlight
from pddp_toolkit._operations.dispersions.samples import Figures, Loop
from pddp_toolkit._operations.dispersions.statistics import Interval, Outcomes, percentile
from pddp_toolkit._operations.guidance.targets import km_and_m_s
from pddp_toolkit._output.data_frames import data_frame
from pddp_toolkit._output.files import csv_content, writable_folder, write_together
from pddp_toolkit._problem.inputs.arguments import check_whole_number
from pddp_toolkit._public import public
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._trajectory.short_arcs import has_least_arcs

FILE_NAMES = "dispersions.csv", "dispersions.json", "dispersions.png"
_COMPONENTS = "x_km", "y_km", "z_km", "vx_m_s", "vy_m_s", "vz_m_s"
# The picture shows this many flights, at up to this many times.
_DRAWN_FLIGHTS, _DRAWN_TIMES = 20, 600


@public()
@dataclass(frozen=True, eq=False)
class Dispersions(Outcomes):
    """The result of `disperse`. An array has a row for each sample, with NaN past a failure.

    Attributes:
        status: "arrived"; "missed" and the first target that it missed by more than is allowed;
            "hit" and a body; or "lost", if it could not be propagated.
        propellant_kg: What it spent, with any impulsive burns.
        misses: Its Cartesian miss, in km and m/s, by the name of each encounter and "arrival".
        margins: Its least margin of each constraint, by name. A negative one is broken.
        outages: How many outages it met.
        nominal: The flight that was studied.
        is_complete: False if Ctrl-C ended the study early, or a worker failed twice. The samples
            are then those before the first that is missing.
        seconds: The time of all the samples, without compilation.
    """

    outages: np.ndarray = field(repr=False)
    nominal: Solution
    is_complete: bool
    seconds: float
    _checks: list[Figures] = field(repr=False)
    _loop: Loop = field(repr=False)

    @cached_property
    def linear(self) -> LinearCovariance:
        """The same figures by linear covariance, and whether they are valid."""
        return linear_covariance(self._loop, self._checks)

    @property
    def within_km(self) -> float:
        """The miss in position that is allowed at each target."""
        return self._loop.within[0]

    @property
    def within_m_s(self) -> float:
        """The same in velocity."""
        return self._loop.within[1]

    @property
    def update_days(self) -> float:
        """The longest time between two updates of the guidance."""
        return self._loop.design.track.update_days

    def flight(self, index: int) -> GuidedFlight:
        """Fly one sample again, for its time history.

        Args:
            index: Its row.

        Returns:
            Its states and its thrust at any time.
        """
        if not len(self.status):
            raise InputError("this study has no samples; ask for some with samples")
        index, loop = check_whole_number(index, "index", 0, len(self.status) - 1), self._loop
        return GuidedFlight(self.nominal, loop.design.track, loop.fly(loop.draws(index))[1])

    def to_dataframe(self) -> Any:
        """Make a pandas DataFrame with the rows and columns of dispersions.csv."""
        return data_frame(self._columns())

    def save(self, directory: str | Path) -> Path:
        """Write dispersions.csv, dispersions.json and dispersions.png.

        Args:
            directory: The folder, which is made if need be. Another study's files there are first
                moved aside, with a warning.

        Returns:
            The folder's path.
        """
        from matplotlib.figure import Figure

        folder, columns = writable_folder(directory), self._columns()
        rows = zip(*(_without_nan(values.tolist()) for values in columns.values()), strict=True)
        figure, picture = Figure(figsize=(10, 7), dpi=120, layout="constrained"), io.BytesIO()
        draw_dispersions(figure, self, *self._distances_km())
        figure.savefig(picture, format="png")
        summary = json.dumps(_without_nan(self._summary()), indent=1) + "\n"
        contents = csv_content(list(columns), rows), summary.encode(), picture.getvalue()
        write_together(folder, dict(zip(FILE_NAMES, contents, strict=True)), FILE_NAMES)
        return folder

    def _columns(self) -> dict[str, np.ndarray]:
        columns = {"sample": np.arange(len(self.status))}
        columns |= {
            name: getattr(self, name)
            for name in ("status", "outages", "propellant_kg", "miss_km", "miss_m_s")
        }
        columns |= {
            f"miss_{name}": self.misses["arrival"][:, i] for i, name in enumerate(_COMPONENTS)
        }
        for label, rows in list(self.misses.items())[:-1]:
            sizes = np.linalg.norm(rows.reshape(-1, 2, 3), axis=2)
            columns |= {f"miss_km at {label}": sizes[:, 0], f"miss_m_s at {label}": sizes[:, 1]}
        return columns | {f"margin of {label}": values for label, values in self.margins.items()}

    def _summary(self) -> dict[str, Any]:
        linear: dict[str, Any] = {"is_valid": self.linear.is_valid, "reason": self.linear.reason}
        if self.linear.is_valid:
            linear |= self.linear._record()
            linear["arrival_covariance"] = self.linear.arrival_covariance.tolist()
        return {
            "name": self.nominal.name,
            "nominal_propellant_kg": self.nominal.propellant_kg,
            "errors": asdict(self._loop.errors),
            "seed": self._loop.seed,
            **{
                name: getattr(self, name)
                for name in ("update_days", "within_km", "within_m_s", "is_complete")
            },
            "samples": self._record(),
            "linear": linear,
        }

    def _distances_km(self) -> tuple[np.ndarray, np.ndarray]:
        """Return some times, and each of the first samples' distances from the nominal then."""
        middles = self._loop.design.track.spans.mean(axis=1) * self.nominal.duration_days
        stays = [
            each.t_days + each.stay_days / 2 for each in self.nominal.encounters if each.stay_days
        ]
        t_days = np.union1d(middles[:: math.ceil(len(middles) / _DRAWN_TIMES)], stays)
        scale = km_and_m_s(self.nominal)[0] / self.nominal._flight.problem.model.state_unit[0]
        states = [
            self.flight(i).sample(t_days).state for i in range(len(self.status[:_DRAWN_FLIGHTS]))
        ]
        offsets = np.reshape(states, (-1, len(t_days), 6)) - self.nominal.state(t_days)
        return t_days, (scale * np.linalg.norm(offsets[..., :3], axis=2)).round(6)

    def __str__(self) -> str:
        count, nominal, linear = len(self.status), self.nominal, self.linear
        allowed = f"within {self.within_km:,.10g} km and {self.within_m_s:g} m/s"
        title = (
            f"{self.arrived.sum()} of {count} samples arrive {allowed}" if count else "no samples"
        )
        facts = {
            "errors": str(self._loop.errors),
            "guidance": f"updated every {self.update_days:g} days",
        }
        if failures := Counter(self.status[~self.arrived].tolist()):
            facts["failures"] = ", ".join(f"{n} {status}" for status, n in failures.most_common())
        if count:
            facts |= self._facts(self) | {"samples": f"{self.seconds:.2f} s"}
        if not self.is_complete:
            facts["samples"] = "incomplete"
        limits = nominal._flight.problem.model.limits
        unchecked = [
            f"{each.label}, which reads costates" for each in limits if each.reads_costates
        ]
        if has_least_arcs(nominal.transfer.engine):
            unchecked.append("the least burn and coast, which corrections do not keep")
        if unchecked:
            facts["not checked"] = "; ".join(unchecked)
        lines = [f"{nominal.name}: {title}", *_aligned(facts)]
        if not linear.is_valid:
            return "\n".join(
                [*lines, f"The linear covariance is not valid, since {linear.reason}."]
            )
        facts = {"arrive": f"{100 * linear.arrived.mean():.2f} % {allowed}"} | self._facts(linear)
        return "\n".join([*lines, "The linear covariance is valid, and gives:", *_aligned(facts)])

    def _facts(self, flights: Outcomes) -> dict[str, str]:
        def words(interval: Interval, digits: int, unit: str, factor: float = 1.0) -> str:
            value, low, high = (_rounded(factor * each, digits) for each in interval)
            bounds = f" ({low} to {high} with 95 % confidence)"
            return f"{value} {unit}" + bounds * (flights is self)

        facts, propellant = {}, flights.propellant_percentile_kg()
        if self.nominal._flight.problem.model.rating.uses_propellant:
            spent = (
                f"{words(propellant, 6, 'kg')}; the nominal's is {self.nominal.propellant_kg:.6g}"
            )
            if math.isinf(propellant.value):
                spent = "no mass is enough, since over 1 % do not arrive"
                if len(flown := flights.propellant_kg[np.isfinite(flights.propellant_kg)]):
                    most_kg = percentile(flown, 99).value
                    spent += f"; it is {most_kg:.6g} kg among all that were flown to the end"
            facts["propellant, 99 %"] = spent
        facts["miss, 99 %"] = words(flights.miss_percentile_km(), 3, "km")
        facts["  in velocity"] = words(flights.miss_percentile_m_s(), 3, "m/s")
        units = dict(self._loop.limits)
        for label, chance in flights.chances_of_breaking.items():
            least = -percentile(-flights.margins[label], 99).value
            margin = f"; 99 % keep a margin of {least:.4g} {units[label]}".rstrip()
            facts[f"breaks {label}"] = words(chance, 3, "%", 100) + margin
        return facts


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def _aligned(facts: dict[str, str]) -> list[str]:
    return [f"  {key:<17} {value}" for key, value in facts.items()]


def _without_nan(content: Any) -> Any:
    """Put None in place of what is not finite, which JSON cannot hold."""
    if isinstance(content, dict):
        return {key: _without_nan(value) for key, value in content.items()}
    if isinstance(content, list):
        return [_without_nan(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content
