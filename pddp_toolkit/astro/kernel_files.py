"""Finding the SPK files behind a list of kernels and meta-kernels."""

import os
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from pddp_toolkit._errors import InputError
from pddp_toolkit.astro.text_kernels import has_data, string_variables

SHIPPED_KERNELS = ("planets_2000_2060.bsp", "sun_earth_moon_2020_2050.bsp")
LARGEST_TEXT_KERNEL_BYTES = 10_000_000
SPK_MARKS = (b"DAF/SPK", b"NAIF/DAF")
PCK_MARK = b"DAF/PCK"
OTHER_BINARY_MARKS = (b"DAF/", b"DAS/", b"NAIF/DAS")
# The first bytes of files that are often mistaken for kernels, and the message for each.
IMPOSTORS = {
    rb"\s*\Z": "is empty; fetch it again",
    rb"(\xef\xbb\xbf)?\s*<": "is a web page; fetch the kernel itself, as a raw file",
    rb"DA[FS]ETF|NAIF DA[FS] ENCODED|'NAIF/DA[FS]'": "is in transfer format; run NAIF's tobin",
    rb"\x1f\x8b|PK\x03\x04": "is compressed; unpack it",
    rb"version https://git-lfs": "is only a Git LFS pointer; run git lfs pull",
}


def with_shipped(kernels: Sequence[str | os.PathLike[str]]) -> list[Path]:
    """The shipped SPK files, and then the user's, which take priority."""
    shipped = [Path(str(files("pddp_toolkit_kernels") / name)) for name in SHIPPED_KERNELS]
    return shipped + spk_files(list(map(str, kernels)))


def spk_files(kernels: Sequence[str]) -> list[Path]:
    """The SPK files behind the named kernels, in rising priority."""
    found = [path for path in _files(kernels) if _head(path).startswith(SPK_MARKS)]
    if kernels and not found:
        raise InputError(
            f"kernels: there is no SPK in {', '.join(kernels)}; name a planetary ephemeris such "
            "as de440.bsp, or a meta-kernel whose KERNELS_TO_LOAD lists one"
        )
    return found


def pck_files(kernels: Sequence[str | os.PathLike[str]]) -> tuple[list[Path], dict[Path, str]]:
    """The binary PCKs behind the named kernels, and the text of each kernel that has any."""
    paths = _files(list(map(os.path.expanduser, kernels)))
    binary = [path for path in paths if _head(path).startswith(PCK_MARK)]
    return binary, {path: text for path in paths if (text := _text_of(path))}


def _files(kernels: Sequence[str]) -> list[Path]:
    """The named kernels, each followed by those that it lists."""
    paths = []
    for kernel in map(Path, kernels):
        listed = _listed_in(kernel)
        if nested := next(filter(_listed_in, listed), None):
            raise InputError(
                f"kernels: the meta-kernel {kernel} lists another, {nested}, which SPICE refuses "
                "too; name both"
            )
        paths += [kernel, *listed]
    return paths


def _head(path: Path, size: int = 8) -> bytes:
    try:
        if not path.is_file():
            raise InputError(
                f"kernels: there is no file {path}; correct the path, or leave kernels out to use "
                "the shipped Sun, Moon and planets, valid from 2000 to 2060"
            )
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"kernels: cannot read {path}: {error.strerror}") from None


def _text_of(kernel: Path) -> str:
    """Return a text kernel's text, or nothing for a binary one. Refuse a file that is no kernel."""
    if _head(kernel).startswith(SPK_MARKS + OTHER_BINARY_MARKS):
        return ""
    content = _head(kernel, LARGEST_TEXT_KERNEL_BYTES)
    text = content.decode("utf-8-sig", errors="replace")
    fault = next((fault for start, fault in IMPOSTORS.items() if re.match(start, content)), None)
    if fault or not (text.startswith("KPL/") or has_data(text)):
        fault = fault or "is no other SPICE kernel either; check that it is the right file"
        raise InputError(f"kernels: {kernel} holds no SPK, and {fault}")
    return text


def _listed_in(kernel: Path) -> list[Path]:
    """List the files that a meta-kernel would load; none for any other kernel."""
    text = _text_of(kernel)
    try:
        variables = string_variables(text) if "KERNELS_TO_LOAD" in text else {}
    except ValueError as error:
        raise InputError(f"kernels: in {kernel}, {error}; check its brackets") from None
    symbols, folders = variables.get("PATH_SYMBOLS", []), variables.get("PATH_VALUES", [])
    if symbols and len(symbols) != len(folders):
        raise InputError(f"kernels: {kernel} needs one of PATH_VALUES for each of PATH_SYMBOLS")
    # The list is reversed because SPICE uses the first of two equal symbols.
    folder_of = dict(reversed(list(zip(symbols, folders, strict=False))))
    longest_first = "|".join(map(re.escape, sorted(folder_of, key=len, reverse=True)))
    paths = []
    for entry in variables.get("KERNELS_TO_LOAD", []):
        if symbols:
            entry = re.sub(rf"\$({longest_first})", lambda found: folder_of[found[1]], entry)
        # SPICE looks only in the working directory; beside the meta-kernel is the usual intent.
        paths.append(Path(entry) if os.path.exists(entry) else kernel.parent / entry)
    return paths
