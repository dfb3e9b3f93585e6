"""Finding the SPK files behind a list of kernels and meta-kernels.

Meta-kernels are read here, since SPICE would read them into the caller's kernel pool.
"""

import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from pddp_toolkit._errors import InputError

SHIPPED_KERNEL = "sun_earth_moon_2020_2050.bsp"
LARGEST_META_KERNEL_BYTES = 10_000_000
SPK_MARKS = (b"DAF/SPK", b"NAIF/DAF")
OTHER_BINARY_MARKS = (b"DAF/", b"DAS/")

DATA_BLOCK = re.compile(r"^\s*\\begindata\s*$(.*?)(?=^\s*\\begintext\s*$|\Z)", re.M | re.S)
QUOTED = r"'(?:[^'\n]|'')*'"
ASSIGNMENT = re.compile(rf"\b(\w+)\s*(\+?=)\s*({QUOTED}|\((?:{QUOTED}|[^')])*\))")


def spk_files(kernels: Sequence[str]) -> list[Path]:
    """The SPK files in rising priority, or the shipped one if no kernel is named."""
    if not kernels:
        return [Path(str(files("pddp_toolkit_kernels") / SHIPPED_KERNEL))]
    paths = [path for name in kernels for path in (Path(name), *_listed_in(Path(name)))]
    found = [path for path in paths if _head(path).startswith(SPK_MARKS)]
    if not found:
        raise InputError(
            f"kernels: there is no SPK in {', '.join(kernels)}; name a planetary ephemeris such "
            "as de440.bsp, or a meta-kernel whose KERNELS_TO_LOAD lists one"
        )
    return found


def _head(path: Path, size: int = 8) -> bytes:
    try:
        if not path.is_file():
            raise InputError(
                f"kernels: there is no file {path}; correct the path, or leave kernels out to use "
                "the shipped Sun, Earth and Moon, valid from 2020 to 2050"
            )
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"kernels: cannot read {path}: {error.strerror}") from None


def _listed_in(kernel: Path) -> list[Path]:
    """What a meta-kernel would load; nothing for any other kernel."""
    if _head(kernel).startswith(SPK_MARKS + OTHER_BINARY_MARKS):
        return []
    variables = _text_variables(_head(kernel, LARGEST_META_KERNEL_BYTES).decode(errors="replace"))
    symbols, folders = variables.get("PATH_SYMBOLS", []), variables.get("PATH_VALUES", [])
    if len(symbols) != len(folders):
        raise InputError(f"kernels: {kernel} needs one of PATH_VALUES for each of PATH_SYMBOLS")
    longest_first = sorted(zip(symbols, folders, strict=True), key=lambda pair: -len(pair[0]))
    paths = []
    for entry in variables.get("KERNELS_TO_LOAD", []):
        for symbol, folder in longest_first:
            entry = entry.replace(f"${symbol}", folder)
        # SPICE looks only in the working directory; beside the meta-kernel is the usual intent.
        paths.append(Path(entry) if Path(entry).exists() else kernel.parent / entry)
    return paths


def _text_variables(text: str) -> dict[str, list[str]]:
    variables: dict[str, list[str]] = {}
    for name, operator, values in ASSIGNMENT.findall("\n".join(DATA_BLOCK.findall(text))):
        earlier = variables.get(name, []) if operator == "+=" else []
        strings = [
            quoted[1:-1].replace("''", "'").rstrip() for quoted in re.findall(QUOTED, values)
        ]
        variables[name] = earlier + strings
    # A string that ends in + goes on in the next one.
    return {
        name: "\n".join(strings).replace("+\n", "").splitlines()
        for name, strings in variables.items()
    }
