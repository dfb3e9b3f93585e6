"""The units that end the names of keys."""

from functools import lru_cache

# The first suffix that matches is used, so "_km_s" must come before "_s".
UNIT_OF_SUFFIX = {
    "_km3_s2": "km3 / s2",
    "_km2_s2": "km2 / s2",
    "_m3_s2": "m3 / s2",
    "_km_s2": "km / s2",
    "_mm_s2": "mm / s2",
    "_m_s2": "m / s2",
    "_km_s": "km / s",
    "_m_s": "m / s",
    "_kg_s": "kg / s",
    "_mg_s": "mg / s",
    "_rad_s": "rad / s",
    "_deg_s": "deg / s",
    "_m2_kg": "m2 / kg",
    "_kg_m2": "kg / m2",
    "_kg_m3": "kg / m3",
    "_w_m2": "W / m2",
    "_n_m2": "N / m2",
    "_km": "km",
    "_m": "m",
    "_m2": "m2",
    "_au": "au",
    "_kg": "kg",
    "_n": "N",
    "_mn": "mN",
    "_w": "W",
    "_kw": "kW",
    "_s": "s",
    "_minutes": "min",
    "_hours": "h",
    "_days": "d",
    "_deg": "deg",
    "_rad": "rad",
}


@lru_cache(maxsize=1024)
def split_unit(key: str) -> tuple[str, str]:
    """A key without its unit, and that unit as astropy spells it; empty for a pure number."""
    ending = next((end for end in UNIT_OF_SUFFIX if key.lower().endswith(end)), "")
    return key[: len(key) - len(ending)], UNIT_OF_SUFFIX.get(ending, "")


def unit_of(key: str) -> str:
    return split_unit(key)[1]


def with_unit(entry: tuple[str, float]) -> str:
    """A key and its value in words, such as "turn 12.5 deg"."""
    key, value = entry
    stem, unit = split_unit(key)
    return f"{stem} {value:.6g} {'days' if unit == 'd' else unit.replace(' ', '')}".strip()
