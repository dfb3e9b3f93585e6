"""The keys that a sweep varies, and the transfer at each point of its grid."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.settings import settings_of
from pddp_toolkit._problem.inputs.spelling import fold, match, quote, suggestion
from pddp_toolkit._problem.inputs.values import number
from pddp_toolkit._problem.plugin_api.dated import with_settings
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.given import LISTED, TABLES
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit.astro import normalise_epoch

#: The documented limit on the size of a grid.
MOST_POINTS = 100_000
#: A point of the grid, with an index for each key.
Index: TypeAlias = tuple[int, ...]
_OWN_KEYS = {"spacecraft": list(settings_of(TABLES["spacecraft"]))}
_OWN_KEYS["launch"] = ["c3_km2_s2", "declination_deg"]
_OWN_KEYS["transfer"] = ["duration_days", "epoch", "revolutions"]


@dataclass(frozen=True)
class Key:
    """A setting of the transfer itself, or of one of its plugins."""

    name: str
    #: The argument of `Transfer` that holds the plugin, if any, and its position in a list.
    argument: str = ""
    position: int = 0

    @property
    def label(self) -> str:
        home = f"{self.argument}.{self.position}" if self.argument in LISTED else self.argument
        return f"{home}.{self.name}" if home else self.name

    @property
    def is_date(self) -> bool:
        return self.name == "epoch"


def _keys_of(transfer: Transfer) -> Iterator[tuple[Key, list[str]]]:
    """Yield each key that can be varied, with its spellings."""
    for table, names in _OWN_KEYS.items():
        yield from ((Key(name), [name, f"{table}.{name}"]) for name in names)
    given = transfer.given_arguments()
    plugins = [(argument, 0, given[argument]) for argument in ("dynamics", "engine", *ENDS)]
    plugins += [(key, i, plugin) for key in LISTED for i, plugin in enumerate(given[key])]
    for argument, position, plugin in plugins:
        for name in settings_of(type(plugin)):
            # Every engine has the keys of a Sun, which must not make a constraint's ambiguous.
            if argument == "engine" and getattr(plugin, name) is None:
                continue
            key = Key(name, argument, position)
            yield key, [key.label, f"transfer.{key.label}", f"{argument}.{name}", name]


def find_key(transfer: Transfer, typed: Any) -> Key:
    known, text = list(_keys_of(transfer)), fold(re.sub(r"\[(\d+)\]", r".\1", str(typed)))
    found = [key for key, spellings in known if match(text, spellings)]
    # The transfer's own keys come first, and need no prefix.
    if len(found) == 1 or (found and not found[0].argument):
        return found[0]
    if len(in_use := [key for key in found if _is_in_use(transfer, key)]) == 1:
        return in_use[0]
    if found:
        raise InputError(
            f"{quote(typed)} could be {' or '.join(k.label for k in found)}; say which"
        )
    # A plugin's key may have been typed without its prefix.
    remedy = suggestion(text, [key.label for key, _ in known])
    short = suggestion(text, [key.name for key, _ in known])
    if "." not in text and short.endswith("?"):
        remedy = short
    raise InputError(f"this scenario has no key {quote(typed)} to vary; {remedy}")


def _is_in_use(transfer: Transfer, key: Key) -> bool:
    """Whether a plugin's key is given or free, unlike the elements of an object with a state."""
    plugin = transfer.given_arguments()[key.argument]
    plugin = plugin[key.position] if key.argument in LISTED else plugin
    is_free = any(each.name == f"{key.argument}_{key.name}" for each in transfer.variables)
    return is_free or key.argument not in ENDS or getattr(plugin, key.name) is not None


class Grid:
    def __init__(self, transfer: Transfer, vary: Any) -> None:
        if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2:
            raise InputError('vary must give one or two keys, as in {"thrust_n": [0.3, 0.4, 0.5]}')
        self.transfer, self.keys = transfer, [find_key(transfer, typed) for typed in vary]
        if len(set(self.keys)) < len(self.keys):
            raise InputError(f"{self.keys[0].label} is varied twice; give two different keys")
        self.values = list(map(_read_values, self.keys, vary.values()))
        self.shape = tuple(map(len, self.values))
        if (size := math.prod(self.shape)) > MOST_POINTS:
            raise InputError(f"the sweep has {size} points, and the limit is {MOST_POINTS}")
        # Limits on a key are met or broken at the corners, so bad input is found before any work.
        for corner in np.ndindex(*[2] * len(self.shape)):
            self.transfer_at(tuple(c * (n - 1) for c, n in zip(corner, self.shape, strict=True)))

    def transfer_at(self, index: Index) -> Transfer:
        values = [each[i] for each, i in zip(self.values, index, strict=True)]
        epoch = dict(zip(self.keys, values, strict=True)).get(Key("epoch"))
        given, changes = self.transfer.given_arguments(epoch), dict[str, Any]()
        for key, value in zip(self.keys, values, strict=True):
            if key.argument in LISTED:
                plugins = changes.setdefault(key.argument, list(given[key.argument]))
                plugins[key.position] = with_settings(plugins[key.position], {key.name: value})
            elif key.argument:
                plugin = changes.get(key.argument, given[key.argument])
                changes[key.argument] = with_settings(plugin, {key.name: value})
            else:
                changes[key.name] = value
        try:
            return self.transfer.replace(**changes)
        except InputError as error:
            where = " and ".join(f"{k.label} = {v}" for k, v in zip(self.keys, values, strict=True))
            raise InputError(f"at {where}: {error}") from None


def _read_values(key: Key, given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not np.iterable(given):
        raise InputError(f"the values of {key.label} must be a list, not {quote(given)}")
    values = [normalise_epoch(each) if key.is_date else number(each, key.label) for each in given]
    if len(values) < 2 or values not in (sorted(set(values)), sorted(set(values), reverse=True)):
        raise InputError(f"{key.label} needs at least two values, which all rise or all fall")
    return values
