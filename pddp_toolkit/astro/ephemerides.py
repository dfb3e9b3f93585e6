"""The Sun, the planets and their moons, from SPICE kernels."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._public import public
from pddp_toolkit._stored_input import plausibility_check
from pddp_toolkit.astro.body_codes import BARYCENTRE_OF, body_code, known_name
from pddp_toolkit.astro.epochs import format_times
from pddp_toolkit.astro.kernel_files import with_shipped
from pddp_toolkit.astro.segments import Segment, follow_chain, open_segments
from pddp_toolkit.astro.solar_system import barycentre_offset_km

EARTH_MOON_BARYCENTRE_ID = 3
_NEAR_THE_EARTH = {301, 399, EARTH_MOON_BARYCENTRE_ID}
# A barycentre may stand in for its planet if that moves a position by less than this fraction of
# its length, or by less than this distance.
_STAND_IN_FRACTION, _STAND_IN_KM = 1e-5, 1e-3
_MOST_CODES_LISTED = 12
LIGHT_KM_S = 299792.458


@public("pddp_toolkit.astro")
@dataclass(frozen=True)
class Ephemerides:
    """The Sun, the planets and their moons, from a set of SPICE kernels.

    A planet other than the Earth is taken to be at its barycentre, unless the kernels hold its
    centre; where that would move a position by one part in 100,000, it is refused. Files are open
    only during a call, and SPICE's kernel pool is neither read nor changed.

    Attributes:
        kernels: SPK files or meta-kernels, of which later ones take priority. They add to the
            shipped DE440 excerpt, which has the planets and the Moon for 2000–2060.
        apparent_sun: Whether `sun_position` includes light time and aberration.
    """

    kernels: Sequence[str | os.PathLike[str]] = ()
    apparent_sun: bool = False

    def __post_init__(self) -> None:
        names = [self.kernels] if isinstance(self.kernels, str | os.PathLike) else self.kernels
        absolute = tuple(os.path.abspath(os.path.expanduser(name)) for name in names)
        object.__setattr__(self, "kernels", absolute)

    def states(self, body: str | int, centre: str | int, et_s: ArrayLike) -> np.ndarray:
        """Look up the geometric states of one body about another.

        Args:
            body: A name from `RADIUS_KM`, such as "moon" or "mars", or a NAIF ID.
            centre: The origin, likewise.
            et_s: Ephemeris times, in TDB seconds from J2000.

        Returns:
            A row of J2000 position and velocity for each time, in km and km/s.

        Raises:
            InputError: If the kernels do not cover a time.
        """
        return self.recentred(np.zeros(6), body, centre, et_s)

    def recentred(
        self, states: ArrayLike, old: str | int, new: str | int, et_s: ArrayLike
    ) -> np.ndarray:
        """Move the origin of some states from one body to another.

        Args:
            states: A row of J2000 position and velocity for each time, in km and km/s.
            old: The body that they are measured from, as for `states`.
            new: The body to measure them from.
            et_s: Ephemeris times, in TDB seconds from J2000.

        Returns:
            The states about the new origin.

        Raises:
            InputError: If the kernels do not cover a time.
        """
        times = np.atleast_1d(np.asarray(et_s, dtype=float))
        with open_segments(with_shipped(self.kernels)) as segments:
            shifts, is_covered, stand_ins = _relative_states(segments, old, new, times)
            if not is_covered.all():
                raise _coverage_error(segments, old, new, times)
        moved = shifts + states
        with plausibility_check():
            _check_stand_ins(stand_ins, moved)
        return np.asarray(moved)

    def sun_position(self, centre: str, et_s: ArrayLike) -> np.ndarray:
        """Look up the Sun that casts shadows near a body.

        Args:
            centre: The origin, such as "earth".
            et_s: Ephemeris times, in TDB seconds from J2000.

        Returns:
            A row of J2000 position for each time, in km.
        """
        position, velocity = np.hsplit(self.states("sun", centre, et_s), 2)
        if not self.apparent_sun:
            return position
        # To first order in v/c, SPICE's "LT+S" is the relative position one light time earlier.
        light_time_s = np.linalg.norm(position, axis=1, keepdims=True) / LIGHT_KM_S
        return np.asarray(position - velocity * light_time_s)

    def coverage(
        self, start_et: float, end_et: float, bodies: Sequence[str | int] = ("earth", "sun", "moon")
    ) -> tuple[float, float]:
        """Find the longest span around a given one in which some bodies are all known.

        Args:
            start_et: The given span's start, in TDB seconds from J2000.
            end_et: Its end.
            bodies: Their names.

        Returns:
            The first and the last time that are covered, in the same seconds.

        Raises:
            InputError: If the given span is not covered.
        """
        earliest, latest = -np.inf, np.inf
        with open_segments(with_shipped(self.kernels)) as segments:
            for body in bodies[1:]:
                windows = _windows(segments, body, bodies[0])
                around = [(a, b) for a, b in windows if a <= start_et and end_et <= b]
                if not around:
                    raise _coverage_error(segments, body, bodies[0], np.array([start_et, end_et]))
                earliest, latest = max(earliest, around[0][0]), min(latest, around[0][1])
        return earliest, latest


def _relative_states(
    segments: Sequence[Segment], body: str | int, centre: str | int, et_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray, set[int]]:
    """Return the states, the times covered, and the planets replaced by their barycentres."""
    codes = body_code(body), body_code(centre)
    # Stopping at the Earth–Moon barycentre saves two look-ups, and the rounding of 1 AU.
    nearby = [segment for segment in segments if segment.target != EARTH_MOON_BARYCENTRE_ID]
    for usable in [nearby, segments] if _NEAR_THE_EARTH.issuperset(codes) else [segments]:
        chains = [follow_chain(usable, code, et_s) for code in codes]
        if not (is_apart := chains[0][1] != chains[1][1]).any():
            break
    stand_ins = set()
    for states, roots in chains:
        for planet in BARYCENTRE_OF.keys() & roots[is_apart].tolist():
            rows = is_apart & (roots == planet)
            onward, roots[rows] = follow_chain(segments, BARYCENTRE_OF[planet], et_s[rows])
            states[rows] += onward
            stand_ins.add(planet)
    (body_states, body_roots), (centre_states, centre_roots) = chains
    return body_states - centre_states, body_roots == centre_roots, stand_ins


def _check_stand_ins(planets: set[int], states: np.ndarray) -> None:
    distance_km = np.linalg.norm(states[:, :3], axis=1).min(initial=np.inf)
    for code in planets:
        name = str(known_name(code))
        offset_km = barycentre_offset_km(name)
        if offset_km > max(_STAND_IN_FRACTION * distance_km, _STAND_IN_KM):
            raise InputError(
                f"the kernels hold the barycentre of {name.title()}'s system but not the planet's "
                f"centre, which lies up to {offset_km:.0f} km from it; add an SPK of its moons to "
                f"kernels, or use data that is centred on body {code}"
            )


def _windows(
    segments: Sequence[Segment], body: str | int, centre: str | int
) -> list[tuple[float, float]]:
    """The spans in which the segments join the body to the centre."""
    edges = sorted({edge for segment in segments for edge in (segment.start_et, segment.end_et)})
    pieces = list(pairwise(edges))
    middles = np.array([(start + end) / 2 for start, end in pieces])
    _, is_covered, _ = _relative_states(segments, body, centre, middles)
    windows: list[tuple[float, float]] = []
    for (start, end), covered in zip(pieces, is_covered, strict=True):
        if covered:
            joins_last = windows and windows[-1][1] == start
            windows.append((windows.pop()[0] if joins_last else start, end))
    return windows


def _coverage_error(
    segments: Sequence[Segment], body: str | int, centre: str | int, et_s: np.ndarray
) -> InputError:
    held = {code for segment in segments for code in (segment.target, segment.centre)}
    if absent := [
        each for each in (body, centre) if body_code(each) not in {*held, *BARYCENTRE_OF}
    ]:
        others = sorted(code for code in held if not (0 <= code <= 10 or code in _NEAR_THE_EARTH))
        listed = ", ".join(map(str, others[:_MOST_CODES_LISTED]))
        listed += " and more" * (len(others) > _MOST_CODES_LISTED)
        besides = f", and the NAIF codes {listed}" if others else ""
        return InputError(
            f"no kernel holds {_spoken(absent[0])}; they hold the Sun, the planets and the Moon"
            f"{besides}. Name an SPK that has it in kernels"
        )
    windows = _windows(segments, body, centre)

    def dates(start_et: float, end_et: float) -> str:
        texts = format_times([start_et, end_et], scale="tdb", decimals=0)
        return "from {} to {}".format(*(text.partition("T")[0] for text in texts))

    valid = "only " + " and ".join(dates(*w) for w in windows[:3]) if windows else "at no date"
    return InputError(
        f"the kernels give {_spoken(body)} relative to {_spoken(centre)} {valid}, but it is "
        f"needed {dates(et_s.min(), et_s.max())}; change the epoch, or add to kernels"
    )


def _spoken(body: str | int) -> str:
    if not isinstance(body, str) or body.lstrip("-").isdecimal():
        return f"body {body}"
    return f"the {body.title()}" if body in ("sun", "earth", "moon") else body.title()
