"""The date and the kernels with which a transfer is placed in the real sky."""

from typing import Any

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.sun import Sun
from pddp_toolkit._problem.scenario.sky_checks import flown_in
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit.astro import Ephemerides, ephemeris_time, normalise_epoch

# Two spellings of an epoch, in different time scales, may differ by this much.
SAME_EPOCH_S = 1e-3


def departure_epoch(transfer: Transfer, own: str | None, epoch: Any) -> str:
    """The given epoch, or else the flight's `own`."""
    if epoch is None:
        if own is None:
            raise InputError(
                "this transfer has no departure date; give an epoch, such as 2027-01-01T00:00:00"
            )
        return own
    if flown_in(transfer) and abs(ephemeris_time(epoch) - ephemeris_time(own)) > SAME_EPOCH_S:
        raise InputError(
            f"this trajectory was solved in the real sky of {own} and holds at no other "
            "epoch; solve again at the new one, or study a result of a model without dates"
        )
    return normalise_epoch(epoch)


def own_sun(transfer: Transfer) -> Sun | None:
    """The Sun of the first constraint that has one, or else of an engine that shadows stop."""
    of_engine = transfer.engine.light if transfer.engine.off_in_shadow else None
    return next((limit.light for limit in transfer.constraints if limit.light), of_engine)


def own_ephemerides(transfer: Transfer) -> Ephemerides:
    """The kernels that the transfer was solved with, or else the shipped ones."""
    sun = own_sun(transfer)
    return (sun and sun.ephemerides) or flown_in(transfer) or transfer.dynamics.sky()
