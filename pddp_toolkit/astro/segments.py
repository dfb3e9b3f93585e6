"""Reading SPK segments without loading them.

SPICE's kernel pool belongs to the caller. Evaluating segments through their own file handles
leaves it untouched, and keeps whatever the caller has loaded out of our answers.
"""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pddp_toolkit._errors import InputError

#: CSPICE is not thread-safe; hold this around every use of it.
SPICE_LOCK = threading.RLock()
J2000_FRAME_ID = 1
LAST_BUILT_IN_INERTIAL_FRAME_ID = 21
LONGEST_CHAIN = 10
LONGEST_PATH_BYTES = 255
# JPL numbers an asteroid from either of these.
_SHORT_ASTEROID_CODES, _LONG_ASTEROID_CODES = 2_000_000, 20_000_000


@dataclass(frozen=True)
class Segment:
    """The motion of one target about one centre, both as NAIF IDs, in an open file."""

    handle: int
    descriptor: np.ndarray
    target: int
    centre: int
    frame_id: int
    start_et: float
    end_et: float

    def states(self, et_s: np.ndarray) -> np.ndarray:
        """J2000 positions and velocities, in km and km/s."""
        import spiceypy
        from spiceypy import cyice

        states = np.asarray(cyice.spkpvn_v(self.handle, self.descriptor, et_s)[1])
        if self.frame_id == J2000_FRAME_ID:
            return states
        if not 1 <= self.frame_id <= LAST_BUILT_IN_INERTIAL_FRAME_ID:
            raise InputError(
                f"kernels: body {self.target} is given in frame {self.frame_id}; use an ephemeris "
                "in J2000 or another of SPICE's built-in inertial frames"
            )
        return states @ spiceypy.sxform(spiceypy.frmnam(self.frame_id), "J2000", 0.0).T


@contextmanager
def open_segments(paths: Sequence[Path]) -> Iterator[list[Segment]]:
    """Every segment of the files, highest priority first, as SPICE orders them."""
    import spiceypy
    from spiceypy.utils.exceptions import SpiceyError

    segments = []
    with SPICE_LOCK, ExitStack() as open_files, spiceypy.found_check():
        try:
            for path in paths:
                handle = spiceypy.dafopr(short_name(path, open_files))
                open_files.callback(spiceypy.dafcls, handle)
                spiceypy.dafbfs(handle)
                while spiceypy.daffna():
                    descriptor = spiceypy.dafgs(5)
                    target, centre, frame_id, _, start, end, *_ = spiceypy.spkuds(descriptor)
                    codes = short_code(target), short_code(centre)
                    segments.append(Segment(handle, descriptor, *codes, frame_id, start, end))
            yield segments[::-1]
        except SpiceyError as error:
            raise InputError(
                f"kernels: SPICE cannot read {', '.join(map(str, paths))} ({error.short}); "
                "check that each is a whole SPK file"
            ) from None


def short_code(code: int) -> int:
    """An asteroid's seven-digit code in place of its eight-digit one; any other code as it is."""
    number = code - _LONG_ASTEROID_CODES
    return _SHORT_ASTEROID_CODES + number if 0 < number < 1_000_000 else code


def short_name(path: Path, open_files: ExitStack) -> str:
    """A name for the file that SPICE can hold, which is a link if its own is too long."""
    if len(os.fsencode(path)) <= LONGEST_PATH_BYTES:
        return str(path)
    link = Path(open_files.enter_context(TemporaryDirectory()), "kernel.bsp")
    link.symlink_to(path.absolute())
    return str(link)


def follow_chain(
    segments: Sequence[Segment], target: int, et_s: np.ndarray, links: int = LONGEST_CHAIN
) -> tuple[np.ndarray, np.ndarray]:
    """States of a target about the last centre that the segments lead to, and that centre's ID."""
    states, roots = np.zeros((len(et_s), 6)), np.full(len(et_s), target)
    pending = np.full(len(et_s), links > 0)
    for segment in segments:
        if segment.target == target:
            covered = pending & (segment.start_et <= et_s) & (et_s <= segment.end_et)
            if covered.any():
                onward, roots[covered] = follow_chain(
                    segments, segment.centre, et_s[covered], links - 1
                )
                states[covered] = segment.states(et_s[covered]) + onward
                pending &= ~covered
    return states, roots
