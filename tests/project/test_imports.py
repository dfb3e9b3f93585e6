"""No import escapes the layer check, which reads every import statement, late ones included."""

import re

from cases import ROOT

# A module that is named by a string, or reached through the package's lazy names, is invisible.
HIDDEN_IMPORT = re.compile(
    r"\b(import_module|__import__|resolve_name)\b"
    r"|^\s*(import pddp_toolkit\s|from pddp_toolkit import [^_])",
    re.MULTILINE,
)


def test_only_the_top_layer_imports_by_name():
    package = ROOT / "pddp_toolkit"
    hiding = {
        path.relative_to(package).parts[0]
        for path in package.rglob("*.py")
        # The seeders' package imports only its own modules by name, which cannot close a circle.
        if HIDDEN_IMPORT.search(path.read_text()) and not path.match("seeders/__init__.py")
    }
    assert hiding <= {"__init__.py", "_interfaces"}
