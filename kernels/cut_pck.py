"""Cut the shipped rotational elements from NAIF's pck00011.tpc: `cut_pck.py PATH`."""

import sys
import textwrap
from pathlib import Path

from pddp_toolkit.astro.text_kernels import number_variables

HEAD = """KPL/PCK

The poles and prime meridians of NAIF's pck00011.tpc, which follows the 2015 report of the IAU's
working group on cartographic coordinates and rotational elements. The numbers are unchanged.
Made by the pddp_toolkit project with kernels/cut_pck.py. It is not a NAIF product.

\\begindata
"""


def cut(source: Path) -> str:
    keys = r"BODY\d+_(POLE_|PM$|NUT_PREC_|MAX_PHASE_|CONSTANTS_)"
    lines = [HEAD]
    for name, values in number_variables(source.read_text(), keys).items():
        assignment = f"{name} = ( {' '.join(map(repr, values))} )"
        lines += textwrap.wrap(assignment, 100, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join([*lines, "", "\\begintext", ""])


if __name__ == "__main__":
    Path(__file__).with_name("iau_rotation.tpc").write_text(cut(Path(sys.argv[1])))
