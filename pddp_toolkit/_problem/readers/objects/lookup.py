"""`read_object`, which recognises the kind of a file and takes one object from it."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.text_files import read_blocks, read_text
from pddp_toolkit._problem.inputs.values import convert
from pddp_toolkit._problem.readers import horizons
from pddp_toolkit._problem.readers.objects import mpc, oem, satellites, sbdb
from pddp_toolkit._problem.readers.objects.designations import Entry, Wanted
from pddp_toolkit._problem.readers.vector_tables import VectorTable, table_end

LARGEST_FILE_MB = 2000
# A file is recognised from this many of its first characters.
_START = 2**16
Reader = Callable[[Callable[[], Iterator[str]], Wanted], Iterator[Entry]]


def read_object(path: str | Path, name: str | int | None = None) -> dict[str, Any]:
    """Take the orbit of an asteroid, a comet or a satellite from a file.

    Args:
        path: A CSV or JSON file of JPL's small-body database, one-line orbits of the Minor Planet
            Center, a Horizons table, two-line element sets, an OPM or an OEM.
        name: The object's name, number or designation. It is optional if there is only one.

    Returns:
        The table of an end, for use as a departure, an arrival or an encounter's target.

    Raises:
        InputError: If the file is damaged, or the name is unknown or ambiguous.
    """
    try:
        return find_object(Path(path), name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def find_object(path: Path, name: Any) -> dict[str, Any]:
    if (reader := reader_of(path)) is None:
        raise InputError(
            "this is not JPL's small-body database, one-line orbits of the Minor Planet Center, a "
            "Horizons table, two-line elements, an OPM or an OEM"
        )
    wanted = Wanted(None if name is None else str(convert(name, str | int, "name")))
    return wanted.among(reader(partial(read_blocks, path, LARGEST_FILE_MB), wanted))


def reader_of(path: Path) -> Reader | None:
    with closing(read_blocks(path, LARGEST_FILE_MB)) as blocks:
        start = next(blocks)[:_START]
    from_horizons = partial(_table_entries, horizons.parse_horizons, path)
    readers: dict[Callable[[str], bool], Reader] = {
        satellites.is_opm: satellites.opm_entries,
        oem.is_oem: partial(_table_entries, oem.parse_oem, path),
        satellites.is_tle: satellites.tle_entries,
        mpc.is_mpc: mpc.mpc_entries,
        lambda text: "$$SOE" in text: from_horizons,
        sbdb.is_json: sbdb.json_entries,
        sbdb.is_csv: sbdb.csv_entries,
        horizons.is_horizons: from_horizons,
    }
    return next((reader for is_one, reader in readers.items() if is_one(start)), None)


def _table_entries(parse: Callable[[str], VectorTable], path: Path, *_: Any) -> Iterator[Entry]:
    table = parse(read_text(path, horizons.LARGEST_FILE_MB))
    yield Entry(table.target, (), partial(table_end, table))
