"""Whole processes of the command line, from an empty cache and from a warm one."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.cases import EXAMPLES
from benchmarks.table import Table

_REPEATS = 5


def seconds(folder: Path, *arguments: object) -> float:
    command = [sys.executable, "-m", "pddp_toolkit", *map(str, arguments)]
    environment = os.environ | {"PDDP_CACHE_DIR": str(folder / "cache")}
    started = time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    table = Table("Process", "Seconds", "Files compiled")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dro, changed = EXAMPLES / "dro_1rev.toml", folder / "changed.toml"
        changed.write_text(dro.read_text().replace("thrust_n = 0.25", "thrust_n = 0.3"))
        solve = "solve", "--out", folder / "out"
        for label, repeats, arguments in [
            ("first run", 1, (*solve, dro)),
            ("dro_1rev, warm", _REPEATS, (*solve, dro)),
            ("another thrust", 1, (*solve, changed)),
            ("a new constraint", 1, (*solve, EXAMPLES / "halo_30k.toml")),
            ("first `published`", 1, (*solve, dro, "--method", "published")),
            ("--help", _REPEATS, ("--help",)),
        ]:
            before = set(folder.glob("cache/**/*.*"))
            median_s = statistics.median(seconds(folder, *arguments) for _ in range(repeats))
            added = set(folder.glob("cache/**/*.*")) - before
            table.row(
                label, f"{median_s:.2f}", sum(path.suffix in (".o", ".nbc") for path in added)
            )


if __name__ == "__main__":
    main()
