"""An end of a simpler model, placed in the real sky."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pddp_toolkit import End, InputError, Spacecraft, Table, Transfer, Variable, setting
from pddp_toolkit._problem.scenario.states import state_unit
from pddp_toolkit.astro import Ephemerides, ephemeris_time
from pddp_toolkit.astro.epochs import DAY_S

from ..sampling import table_times


@dataclass
class Carried(End):
    """An end of another model, mapped onto this one's axes at its date; `carry_over` writes it."""

    model: Any = setting("the [dynamics] table of that model")
    end: Any = setting("the end, as that model takes it")
    forces: Any = setting("the [[forces]] of that model that move the end", default=None)

    def prepare(self, transfer: Transfer) -> None:
        super().prepare(transfer)
        own = self.dynamics.frame()
        if own.turns_with or own.axes != "J2000":
            raise InputError("an end can be carried only onto J2000 axes")
        source = Transfer(
            dynamics=self.model,
            spacecraft=Spacecraft(1, 1, 1000),
            forces=self.forces or [],
            departure=self.end,
            arrival=self.end,
            objective=transfer.objective,
            **transfer._schedule.as_given,
        )
        self._source, frame = source._design_space.ends[0], source.dynamics.frame()
        self.ephemerides = sky = self.dynamics.ephemerides or Ephemerides()
        et_s, _ = table_times(transfer, frame, sky, 'kind = "carried"')
        # The mapping is affine, so the images of the origin and of six unit states describe it.
        images = [
            frame.to_j2000(et_s, np.tile(state, (len(et_s), 1)), sky)
            for state in np.vstack([np.zeros(6), np.diag(1 / state_unit(source.dynamics))])
        ]
        origin = images[0] + sky.states(frame.centre, own.centre, et_s)
        columns = np.stack([origin, *(image - images[0] for image in images[1:])], axis=-1)
        self._unit = state_unit(self.dynamics) / np.repeat(
            own.length_km / np.array([1, own.time_s]), 3
        )
        first, last = (et_s[[0, -1]] - ephemeris_time(transfer.epoch)) / DAY_S
        self._mapping = Table("carried", first, last, columns)

    def variables(self) -> Sequence[Variable]:
        return self._source.variables()

    def states(self, free: Mapping[str, np.ndarray], t_days: np.ndarray) -> np.ndarray:
        mapping = self._mapping.evaluate(t_days).reshape(-1, 6, 7)
        states = mapping[:, :, 0] + np.vecdot(
            mapping[:, :, 1:], self._source.states(free, t_days)[:, None]
        )
        states[(t_days < self._mapping.start) | (t_days > self._mapping.end)] = np.nan
        return np.asarray(states * self._unit)
