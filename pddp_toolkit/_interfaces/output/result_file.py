"""`load_result`, which reads the result.json of this or any earlier release."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._output.result_json import REMEDY, RESULT_NAME, read_record
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.migrations import FORMAT_VERSION, upgraded
from pddp_toolkit._stored_input import reading_stored

if TYPE_CHECKING:
    from pddp_toolkit._solver.results.solution import Solution


def load_result(path: str | Path, *, transfer: Transfer | None = None) -> Solution:
    """Read a stored result, and verify it by propagating it again.

    Args:
        path: A result.json, or the folder that holds one.
        transfer: The transfer that was solved. It is needed if it has plugins from a script or a
            `terminal` function, since a result never holds code.

    Returns:
        The solution, with its families and history.

    Raises:
        InputError: If the file is damaged, or its figures disagree with the flight.
    """
    path = Path(path)
    path = path / RESULT_NAME if path.is_dir() else path
    try:
        record = read_record(path, FORMAT_VERSION)
        scenario = record.pop("scenario")
        if transfer is None:
            transfer = _stored_transfer(scenario, path.parent)
        else:
            _check_same_problem(scenario, transfer)
        # This is imported last, so that a bad file is refused before the compiled code loads.
        from pddp_toolkit._solver.results.solution import Solution

        return Solution._from_record(transfer, upgraded(record, record["format_version"], transfer))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _stored_transfer(scenario: dict[str, Any], folder: Path) -> Transfer:
    try:
        with reading_stored():
            return Transfer.from_dict(scenario, folder=folder)
    except RecursionError:
        raise InputError(f"its scenario nests too deeply; {REMEDY}") from None
    except InputError as error:
        raise InputError(f"in its scenario, {error}") from error.__cause__


def _check_same_problem(stored: dict[str, Any], transfer: Transfer) -> None:
    """Compare the tables. Plugins may name files that have moved, so propagation checks them."""
    given, flight = transfer.to_dict(), stored.get("transfer")
    if isinstance(flight, dict):
        # An end that a plugin places may have been stored as its numbers, which the flight checks.
        placed = (key for key in ENDS if isinstance(given["transfer"][key], dict))
        given["transfer"] |= {key: flight[key] for key in placed if type(flight.get(key)) is list}
        for key, end in transfer._prepared_ends.items():
            for name in end.computed_settings() if isinstance(flight.get(key), dict) else ():
                flight[key].pop(name, None)
                given["transfer"][key].pop(name, None)
    for table in ("spacecraft", "transfer"):
        if _without_kernels(stored.get(table)) != _without_kernels(given[table]):
            raise InputError(
                f"its [{table}] differs from that of the given transfer; pass the transfer "
                "that was solved"
            )


def _without_kernels(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    return {key: _without_kernels(value) for key, value in table.items() if key != "kernels"}
