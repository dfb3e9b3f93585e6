"""Machine code for a model's routines, compiled once and kept on disk."""

import hashlib
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from pddp_toolkit._compiler.codegen.routines import Writable, generate
from pddp_toolkit._compiler.equations.equations import Equations
from pddp_toolkit._compiler.equations.hamiltonian import Hamiltonian, RoutineGroup
from pddp_toolkit._compiler.runtime.cache import read_entry, write_entry

# Loaded code lives as long as the process, since compiled callers hold bare addresses.
_ENGINES: dict[str, Any] = {}
_LOCK = threading.Lock()


def load_routines(
    equations: Equations, soft_constraints: int | None, group: RoutineGroup, names: tuple[str, ...]
) -> list[int]:
    """The address of each named routine, from memory, from the cache or newly compiled."""
    identity = (_toolchain(), equations.fingerprint(), soft_constraints, group)
    entry = f"model-{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}.o"
    with _LOCK:
        if entry not in _ENGINES:
            code = read_entry(entry)
            if code is None:
                routines = Hamiltonian(equations, soft_constraints).routines(group)
                code = machine_code(routines)
                write_entry(entry, code)
            _ENGINES[entry] = link(code)
        return [_ENGINES[entry].get_function_address(name) for name in names]


def machine_code(routines: Mapping[str, Writable]) -> bytes:
    machine = host_machine()
    return bytes(machine.emit_object(optimised(generate(routines), machine)))


def optimised(source: str, machine: Any) -> Any:
    """The LLVM module of `source`, optimised for the machine."""
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    return module


def host_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), jit=True
    )


def link(code: bytes) -> Any:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


@cache
def _toolchain() -> str:
    """Identify everything that the machine code depends on, besides the equations."""
    # Every file of the compiler counts, so that no move or new file can leave stale code in use.
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    sources = b"".join(file.read_bytes() for file in files)
    processor = llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten()
    return hashlib.sha256(sources).hexdigest() + processor + llvmlite.__version__
