"""Ends and models that a scenario takes from a file. Only their numbers are kept."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.plugin_tables import PluginRole
from pddp_toolkit._problem.inputs.settings import read_table, setting, settings_of
from pddp_toolkit._problem.inputs.spelling import match
from pddp_toolkit._problem.inputs.text_files import read_text
from pddp_toolkit._problem.inputs.values import convert
from pddp_toolkit._problem.plugin_api.dynamics import Dynamics
from pddp_toolkit._problem.readers.catalogue import LARGEST_FILE_MB, parse_catalogue, read_catalogue
from pddp_toolkit._problem.readers.objects.lookup import find_object, reader_of
from pddp_toolkit.astro.epochs import DAY_S

_SAME_MU = 1e-6
# The keys beside `file` that pass to the end which follows an object.
_END_KEYS = ("v_inf_km_s", "kernels")


class CatalogueRow(NamedTuple):
    """One orbit, non-dimensional, and the model to which it belongs."""

    state: np.ndarray
    period: float
    mu: float
    file_name: str


@dataclass(frozen=True, kw_only=True)
class FileEnd:
    """The keys of an end that is given as a table."""

    file: Path = setting("a catalogue, a Horizons table, two-line elements, an OPM or an OEM")
    name: str | int | None = setting("an object's name, number or designation", default=None)
    id: int | None = setting("the three-body catalogue's row", default=None)
    period_days: float | None = setting("or the nearest period", default=None, above=0)
    jacobi: float | None = setting("or the nearest Jacobi constant", default=None)


def with_catalogue_model(dynamics: Any, folder: Path) -> Any:
    """A `[dynamics]` table, with the key `catalogue` replaced by that file's model."""
    if not isinstance(dynamics, Mapping):
        return dynamics
    rest = _respelt(dynamics, ["catalogue", "model"])
    # Another model may have a setting of that name.
    if "catalogue" not in rest or not match(str(rest.get("model", "cr3bp")), ["cr3bp"]):
        return dynamics
    path = folder / convert(rest.pop("catalogue"), Path, "dynamics.catalogue")
    try:
        return read_catalogue(path).dynamics | rest
    except InputError as error:
        raise InputError(f"dynamics.catalogue: {error}") from None


def names_a_file(table: Mapping[Any, Any]) -> bool:
    """Whether an end comes from a file alone. Another kind of end may have a key `file` too."""
    keys = _respelt(table, ["file", "kind"])
    return "file" in keys and bool(match(str(keys.get("kind", "object")), ["object"]))


def open_end(
    given: Mapping[Any, Any], key: str, dynamics: Dynamics, folder: Path
) -> dict[str, Any] | CatalogueRow:
    """The keys of the end that follows an object of a file, or a three-body catalogue's row."""
    rest = _respelt(given, ["kind", *_END_KEYS])
    is_object = rest.pop("kind", None) is not None
    own = {name: rest.pop(name) for name in _END_KEYS if name in rest}
    choice = read_table(FileEnd, rest, key)
    path, name = folder / choice.pop("file"), choice.pop("name", None)
    with _naming_the_file(key, path):
        if is_object or name is not None or reader_of(path):
            if choice:
                raise InputError(
                    f"name picks its object, and the transfer's dates pick its row; remove "
                    f"{', '.join(choice)}"
                )
            return find_object(path, name) | own
        row = _row(path, choice, dynamics)
    if own:
        raise InputError(f"{key}: a catalogue's row takes no {', '.join(own)}; remove it")
    return row


def with_catalogue_orbit(
    table: Mapping[Any, Any], key: str, dynamics: Dynamics, folder: Path
) -> Mapping[Any, Any]:
    """A `periodic_orbit` table, with the keys that pick a file's row replaced by that row."""
    rest = _respelt(table, ["kind", *settings_of(FileEnd)])
    # Another plugin may have a setting of that name.
    if "file" not in rest or not match(str(rest.get("kind", "")), ["periodic_orbit"]):
        return table
    keys = [name for name in settings_of(FileEnd) if name in rest and name != "name"]
    choice = read_table(FileEnd, {name: rest.pop(name) for name in keys}, key)
    path = folder / choice.pop("file")
    with _naming_the_file(key, path):
        if reader_of(path):
            raise InputError(
                "a periodic orbit needs a catalogue of the three-body problem, and this is a "
                "Horizons table or the orbit of an object"
            )
        if not dynamics.nondimensional:
            # In the real sky the orbit is still that of the catalogue's own model.
            rest["system"] = read_catalogue(path).dynamics
            dynamics = PluginRole("dynamics", "model", Dynamics).build(rest["system"], key)
        found = _row(path, choice, dynamics)
    return rest | {"state": found.state, "period_days": found.period * dynamics.time_s / DAY_S}


def _respelt(table: Mapping[Any, Any], known: Collection[str]) -> dict[Any, Any]:
    return {match(str(key), known) or key: value for key, value in table.items()}


@contextmanager
def _naming_the_file(key: str, path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {path}: {error}") from None


def _row(path: Path, choice: Mapping[str, Any], dynamics: Dynamics) -> CatalogueRow:
    catalogue = parse_catalogue(read_text(path, LARGEST_FILE_MB))
    mu = catalogue.dynamics["mu"]
    check_mass_ratio(mu, dynamics, path.name)
    row = catalogue.find(**choice)
    period = catalogue.period_days[row] * DAY_S / catalogue.dynamics["time_s"]
    return CatalogueRow(catalogue.states[row], period, mu, path.name)


def check_mass_ratio(mu: float, dynamics: Dynamics, file_name: str) -> None:
    own = getattr(dynamics, "mu", None)
    if own is None or abs(own / mu - 1) > _SAME_MU:
        raise InputError(
            f"its orbits are those of the mass ratio {mu!r}, and not of this model; write "
            f'catalogue = "{file_name}" in [dynamics], in place of the other keys'
        )
