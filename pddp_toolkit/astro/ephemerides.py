"""The Sun, the planets and their moons, from SPICE kernels."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._public import public
from pddp_toolkit.astro.epochs import format_times
from pddp_toolkit.astro.kernel_files import spk_files
from pddp_toolkit.astro.segments import Segment, follow_chain, open_segments
from pddp_toolkit.astro.solar_system import BODIES

EARTH_MOON_BARYCENTRE_ID = 3
_NEAR_THE_EARTH = {301, 399, EARTH_MOON_BARYCENTRE_ID}
# Seen from the Sun, these planets lie at their barycentres, which are all that a DE file has.
_PLANET_IDS = (199, 299, 499, 599, 699, 799, 899, 999)
LIGHT_KM_S = 299792.458


@public("pddp_toolkit.astro")
@dataclass(frozen=True)
class Ephemerides:
    """The Sun, the planets and their moons, from a set of SPICE kernels.

    A planet other than the Earth is taken to be at its barycentre, unless the kernels hold its
    centre. Files are open only during a call, and SPICE's kernel pool is neither read nor changed.

    Attributes:
        kernels: SPK files or meta-kernels, of which later ones take priority; by default, the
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
        times = np.atleast_1d(np.asarray(et_s, dtype=float))
        with open_segments(spk_files(list(map(str, self.kernels)))) as segments:
            states, is_covered = _relative_states(segments, body, centre, times)
            if not is_covered.all():
                raise _coverage_error(body, centre, times, _windows(segments, body, centre))
        return states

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
        self, start_et: float, end_et: float, bodies: Sequence[str] = ("earth", "sun", "moon")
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
        with open_segments(spk_files(list(map(str, self.kernels)))) as segments:
            for body in bodies[1:]:
                windows = _windows(segments, body, bodies[0])
                around = [(a, b) for a, b in windows if a <= start_et and end_et <= b]
                if not around:
                    raise _coverage_error(body, bodies[0], np.array([start_et, end_et]), windows)
                earliest, latest = max(earliest, around[0][0]), min(latest, around[0][1])
        return earliest, latest


def _naif_id(segments: Sequence[Segment], body: str | int) -> int:
    if not isinstance(body, Integral) and body not in BODIES:
        raise InputError(f"unknown body {body!r}; give a NAIF ID, or one of {', '.join(BODIES)}")
    code = BODIES[body].naif_id if isinstance(body, str) else int(body)
    is_absent = all(code not in (segment.target, segment.centre) for segment in segments)
    return code // 100 if code in _PLANET_IDS and is_absent else code


def _relative_states(
    segments: Sequence[Segment], body: str | int, centre: str | int, et_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    codes = _naif_id(segments, body), _naif_id(segments, centre)
    # Stopping at the Earth–Moon barycentre saves two look-ups, and the rounding of 1 AU.
    nearby = [segment for segment in segments if segment.target != EARTH_MOON_BARYCENTRE_ID]
    for usable in [nearby, segments] if _NEAR_THE_EARTH.issuperset(codes) else [segments]:
        body_states, body_roots = follow_chain(usable, codes[0], et_s)
        centre_states, centre_roots = follow_chain(usable, codes[1], et_s)
        if (body_roots == centre_roots).all():
            break
    return body_states - centre_states, body_roots == centre_roots


def _windows(
    segments: Sequence[Segment], body: str | int, centre: str | int
) -> list[tuple[float, float]]:
    """The spans in which the segments join the body to the centre."""
    edges = sorted({edge for segment in segments for edge in (segment.start_et, segment.end_et)})
    pieces = list(pairwise(edges))
    middles = np.array([(start + end) / 2 for start, end in pieces])
    _, is_covered = _relative_states(segments, body, centre, middles)
    windows: list[tuple[float, float]] = []
    for (start, end), covered in zip(pieces, is_covered, strict=True):
        if covered:
            joins_last = windows and windows[-1][1] == start
            windows.append((windows.pop()[0] if joins_last else start, end))
    return windows


def _coverage_error(
    body: str | int, centre: str | int, et_s: np.ndarray, windows: list[tuple[float, float]]
) -> InputError:
    def dates(start_et: float, end_et: float) -> str:
        texts = format_times([start_et, end_et], scale="tdb", decimals=0)
        return "from {} to {}".format(*(text.partition("T")[0] for text in texts))

    valid = "only " + " and ".join(dates(*w) for w in windows[:3]) if windows else "at no date"
    return InputError(
        f"the kernels give {_spoken(body)} relative to {_spoken(centre)} {valid}, but it is "
        f"needed {dates(et_s.min(), et_s.max())}; change the epoch, or name other kernels"
    )


def _spoken(body: str | int) -> str:
    if not isinstance(body, str):
        return f"body {body}"
    return f"the {body.title()}" if body in ("sun", "earth", "moon") else body.title()
