"""Import pykep although its 3.0.1 wheel lacks four data files.

`pykep.trajopt.gym` reads `tops/_tops_*.json` as it loads. That package is only a collection of
sample problems, so an empty module stands in for it, in this process alone.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType


def import_pykep() -> ModuleType:
    spec = find_spec("pykep")
    if spec and spec.origin and not (Path(spec.origin).parent / "trajopt/gym/tops").is_dir():
        sys.modules.setdefault("pykep.trajopt.gym", ModuleType("pykep.trajopt.gym"))
    return import_module("pykep")
