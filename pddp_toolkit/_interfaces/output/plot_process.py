"""Drawing the summary in a second process, which loads Matplotlib while the solver runs."""

import gc
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from pddp_toolkit._drawing.scene import Scene

PATIENCE_S = 120


class PlotProcess:
    """A process that draws one picture. If it is unwanted or fails, the caller's process draws."""

    def __init__(self, is_wanted: bool = True) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if not is_wanted:
            return
        with suppress(OSError):
            # In a session of its own, it survives the Ctrl-C that only stops the search.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            with self._process:
                self._process.kill()

    def paint(self, scene: "Scene", title: str) -> bytes:
        """Return the summary as a PNG."""
        if self._process is not None and self._process.poll() is None:
            with suppress(OSError, subprocess.TimeoutExpired):
                picture, _ = self._process.communicate(pickle.dumps((scene, title)), PATIENCE_S)
                if self._process.returncode == 0:
                    return picture
        from pddp_toolkit._drawing.summary import summary_png

        return summary_png(scene, title)


def _serve() -> None:
    gc.disable()  # The process is too short-lived to gain from collecting.
    if hasattr(os, "nice"):
        os.nice(5)  # A first run's compilers need both cores.
    from pddp_toolkit._drawing.summary import SummarySheet

    sheet = SummarySheet()
    sheet.get_ready()
    # This pipe comes from the parent process, and never from a file.
    sys.stdout.buffer.write(sheet.draw(*pickle.load(sys.stdin.buffer)))
    sys.stdout.buffer.flush()
    os._exit(0)  # The parent is waiting, and there is nothing to tidy.


if __name__ == "__main__":
    _serve()
