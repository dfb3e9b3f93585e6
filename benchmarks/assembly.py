"""How much of the arithmetic in the hot loops is done by vector instructions, on x86-64."""

import os
import re
import tempfile

import pddp_toolkit as pddp
from benchmarks.table import Table

_ARITHMETIC = re.compile(
    r"^\s+v?(?:fn?m(?:add|sub)\d+|add|sub|mul|div)([ps])([sd])\s(.*)", re.MULTILINE
)
_LANES = {"zmm": 8, "ymm": 4, "xmm": 2}


def shares(assembly: str) -> tuple[int, int, str]:
    """Vector instructions, scalar ones, and the share of the operations that the first do."""
    found = _ARITHMETIC.findall(assembly)
    widths = [
        next(n for name, n in _LANES.items() if name in operands) * (2 if precision == "s" else 1)
        for kind, precision, operands in found
        if kind == "p"
    ]
    scalars = len(found) - len(widths)
    return len(widths), scalars, f"{100 * sum(widths) / (sum(widths) + scalars):.0f} %"


def report() -> None:
    from benchmarks.cases import scenario
    from pddp_toolkit._compiler.codegen.routines import generate
    from pddp_toolkit._compiler.equations.equations import Equations
    from pddp_toolkit._compiler.equations.hamiltonian import Hamiltonian
    from pddp_toolkit._compiler.equations.machine_code import host_machine, optimised
    from pddp_toolkit._flight.integrators.dop853_step import take_step
    from pddp_toolkit._solver.ddp.dense import eliminate
    from pddp_toolkit._solver.published.contraction import contract

    transfer, machine = scenario("halo_30k"), host_machine()
    pddp.solve(transfer)
    pddp.solve(transfer.replace(method="published", iteration_limit=1))
    table = Table("Routine", "Vector instructions", "Scalar instructions", "Work in vectors")
    for function in (take_step, eliminate, contract):
        listings = function.inspect_asm()  # type: ignore[attr-defined]
        table.row(function.__name__, *shares(next(iter(listings.values()))))
    hamiltonian = Hamiltonian(Equations(transfer), None)
    routines = hamiltonian.routines(second_order=False) | hamiltonian.routines(second_order=True)
    for name in ("collocate", "transition_step", "variations", "curvature"):
        module = optimised(generate({name: routines[name]}), machine)
        table.row(name, *shares(machine.emit_assembly(module)))


if __name__ == "__main__":
    # Numba shows the assembly only of what it has just compiled.
    with tempfile.TemporaryDirectory() as os.environ["PDDP_CACHE_DIR"]:
        report()
