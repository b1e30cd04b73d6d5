"""The processor that Numba compiles for, which NUMBA_CPU_NAME and NUMBA_CPU_FEATURES may set."""

import functools
import re

from llvmlite import binding
from numba.core.registry import cpu_target

_PROBE = """
define <64 x i8> @probe(<64 x i8> %a, <64 x i8> %b) {
  %sum = add <64 x i8> %a, %b
  ret <64 x i8> %sum
}"""


def cpu_identity() -> tuple[str, str, str]:
    """LLVM's triple, processor name and features."""
    return cpu_target.target_context.codegen().magic_tuple()


@functools.cache
def vector_bytes() -> int:
    """64 with AVX-512, 32 with AVX2, and else 16. LLVM is asked, as a name implies features that no list shows."""
    triple, name, features = cpu_identity()
    machine = binding.Target.from_triple(triple).create_target_machine(cpu=name, features=features)
    register = re.search(r"vpaddb\s+%([yz])mm", machine.emit_assembly(binding.parse_assembly(_PROBE)))
    return {"y": 32, "z": 64}[register[1]] if register else 16
