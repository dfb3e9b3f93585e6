"""Whatever meta-kernel SPICE loads gives us the same files, and what is no kernel is named."""

import gzip
import random
import shutil
from pathlib import Path

import pytest
import spiceypy
from spice_oracle import ET_2027, SHIPPED_KERNEL
from spiceypy.utils.exceptions import SpiceyError

from pddp_toolkit import InputError
from pddp_toolkit.astro import Ephemerides
from pddp_toolkit.astro.kernel_files import spk_files

NAMES = ["a.bsp", "b.bsp", "sub/a.bsp", "sub/it's (1).bsp", "sub/x=1,2.bsp"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    for name in NAMES:
        shutil.copy(SHIPPED_KERNEL, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def loaded_by_spice(text):
    """None if SPICE refuses it."""
    Path("all.tm").write_bytes(text.encode())
    try:
        spiceypy.furnsh("all.tm")
        return [Path(spiceypy.kdata(i, "SPK")[0]) for i in range(spiceypy.ktotal("SPK"))]
    except SpiceyError:
        return None
    finally:
        spiceypy.kclear()


@pytest.mark.parametrize(
    "data",
    [
        "KERNELS_TO_LOAD = 'a.bsp', 'b.bsp'",
        "KERNELS_TO_LOAD = ( 'a.bsp'\n 'b.bsp\n )",
        "PATH_VALUES = ( 'sub' )\nKERNELS_TO_LOAD = ( 'a.bsp' 'b.bsp' )",
        "WHEN = @2027-JAN-01\nKERNELS_TO_LOAD='a.bsp'\nKERNELS_TO_LOAD+='b.bsp'",
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_reported_meta_kernels_load_both_files(data, line_end, folder):
    text = f"KPL/MK\n\\begindata\n{data}\n\\begintext\n".replace("\n", line_end)
    assert loaded_by_spice(text) == [Path("a.bsp"), Path("b.bsp")]
    assert spk_files(["all.tm"]) == [Path("a.bsp"), Path("b.bsp")]


def random_meta_kernel(rng):
    def quoted(text):
        text = text.replace("'", "''")
        if rng.random() < 0.15 and "'" not in text:
            cut = rng.randrange(1, len(text) + 1)
            text = f"{text[:cut]}+'{gap()}'{text[cut:]}" if text[cut:] else text
        return f"'{text}" + rng.choice(["'"] * 8 + ["  '", "\n"])

    def gap():
        return rng.choice([" ", " ", ", ", ",", "\t", "\n ", ",\n\n", " ,, "])

    def assignment(name, values):
        body = "".join(quoted(value) + gap() for value in values)
        opening, closing = rng.choice(
            [("(", ")"), ("( ", " )"), ("(\n", "\n)"), ("", ""), ("(", "")]
        )
        operator = rng.choice([" = ", "=", " += ", "+=", "\t=\t", " =\n"])
        return f"{rng.choice(['', '   '])}{name}{operator}{opening}{body}{closing}"

    entries = [*NAMES, "$S/a.bsp", "$SUB/a.bsp", "$HERE/$S/a.bsp"]
    lines = [assignment("KERNELS_TO_LOAD", rng.sample(entries, rng.randint(1, 3))) for _ in "ab"]
    lines += [assignment("PATH_SYMBOLS", ["S", "SUB", "HERE"]), "N = ( 1, 2.5D0 )"]
    lines += [assignment("PATH_VALUES", ["sub", "./sub", "."])]
    lines += ["\\begintext\nKERNELS_TO_LOAD = 'not this'\n  \\begindata "]
    kept = rng.sample(lines, rng.randint(3, len(lines)))
    text = "\n".join(["KPL/MK", "\\begindata", *kept, rng.choice(["\\begintext\n", ""])])
    return text.replace("\n", rng.choice(["\n", "\r\n"]))


def test_random_meta_kernels_give_the_files_that_spice_loads(folder):
    rng, compared = random.Random(0), 0
    for _ in range(600):
        text = random_meta_kernel(rng)
        if expected := loaded_by_spice(text):
            compared += 1
            assert spk_files(["all.tm"]) == expected, text
    assert compared > 40


def test_a_relative_path_may_expand_beyond_what_spice_can_hold(tmp_path, monkeypatch):
    deep = tmp_path.joinpath(*["d" * 100] * 3)
    deep.mkdir(parents=True)
    shutil.copy(SHIPPED_KERNEL, deep / "de.bsp")
    monkeypatch.chdir(deep)
    states = Ephemerides("de.bsp").states("moon", "earth", ET_2027)
    assert (states == Ephemerides().states("moon", "earth", ET_2027)).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n<!DOCTYPE html>\n\\begindata\n", "is a web page"),
        (b"DAFETF NAIF DAF ENCODED TRANSFER FILE\n'DAF/SPK '", "is in transfer format"),
        (gzip.compress(b"DAF/SPK "), "is compressed"),
        (b"version https://git-lfs.github.com/spec/v1\n", "is only a Git LFS pointer"),
        (b"404: Not Found", "is no other SPICE kernel"),
    ],
    ids=range(6),
)
def test_what_is_no_kernel_is_refused_by_name_even_after_a_good_one(content, cause, folder):
    Path("bad.bsp").write_bytes(content)
    Path("all.tm").write_text("\\begindata\nKERNELS_TO_LOAD = ( 'a.bsp' 'bad.bsp' )\n")
    for kernels in (["a.bsp", "bad.bsp"], ["all.tm"]):
        with pytest.raises(InputError, match=rf"bad.bsp holds no SPK, and {cause}"):
            Ephemerides(kernels).states("moon", "earth", ET_2027)


def test_a_meta_kernel_within_another_is_not_skipped(folder):
    Path("inner.tm").write_text("\\begindata\nKERNELS_TO_LOAD = 'b.bsp'\n")
    assert loaded_by_spice("\\begindata\nKERNELS_TO_LOAD = ( 'a.bsp' 'inner.tm' )\n") is None
    with pytest.raises(InputError, match=r"lists another, inner\.tm"):
        spk_files(["all.tm"])
