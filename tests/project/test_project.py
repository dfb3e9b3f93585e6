"""The project as a whole: its docs, its packaging and what its layers may know."""

import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest
from cases import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
# The changelog may name files that are gone.
MANUAL = [page for page in PAGES if page.name != "CHANGELOG.md"]
SOURCES = [
    path
    for name in ("pddp_toolkit", "plugins", "kernels", "examples", "benchmarks", "tests", "tools")
    for path in (ROOT / name, *(ROOT / name).rglob("*"))
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.parent == ROOT else pytest.mark.slow)
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_the_code_in_a_page_runs(page, tmp_path):
    for folder in ("examples", "kernels"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_in_a_page_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        # The reference gets these anchors only in the site, whose strict build checks them.
        if anchor and not anchor.startswith("pddp_toolkit."):
            assert anchor in anchors(target), (name, anchor)


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_the_source_that_a_page_names_exists(page):
    """A path may leave out its first folders, and "`name` in `file.py`" must be in that file."""
    text = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    pointer = r"(?:`(\w+)`\s+in\s+)?`([\w/]+\.py|(?:_|pddp_toolkit/)[\w/]+/)`"
    missing = []
    for name, path in re.findall(pointer, text):
        found = [source for source in SOURCES if source.match(path)]
        if name and path.endswith(".py"):
            found = [source for source in found if re.search(rf"\b{name}\b", source.read_text())]
        if not found:
            missing.append(f"{name} in {path}" if name else path)
    assert missing == []


def test_no_model_is_named_in_the_solver():
    names = re.compile(
        r"cr3bp|two_body|equinoctial|min_radius|\bephemeris\b|\bmoon\b", re.IGNORECASE
    )
    layers = ("_flight", "_solver", "_interfaces/pygmo")
    sources = [path for layer in layers for path in (ROOT / "pddp_toolkit" / layer).rglob("*.py")]
    assert len(sources) > 30
    assert [path.name for path in sources if names.search(path.read_text())] == []


@pytest.mark.slow
def test_installed_from_a_git_url_it_solves_a_shipped_example(tmp_path):
    """pip builds a wheel from the clone and installs that, so this covers wheels too."""
    source, home = tmp_path / "source", tmp_path / "home"
    for name in ("pddp_toolkit", "plugins", "kernels", "examples"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.cfg", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)

    # The new environment borrows the libraries, but not the hooks that point to the checkout.
    venv.create(home, symlinks=True)
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    site = sysconfig.get_path("purelib", vars={"base": str(home)})
    with open(f"{site}/libraries.pth", "w") as paths:
        paths.write("\n".join(libraries))

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    python, pddp = home / "bin" / "python", home / "bin" / "pddp"
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed"]
    run(python, "-m", "pip", "install", *flags, f"git+{source.as_uri()}")
    assert str(home) in run(python, "-c", "import pddp_toolkit; print(pddp_toolkit.__file__)")
    (tmp_path / "case.toml").write_text(run(pddp, "example", "halo_20k"))
    assert "halo_20k: converged" in run(pddp, "solve", "case.toml", "--out", "out")
    run(pddp, "eclipses", "out/result.json", "--epoch", "2027-01-01", "--out", "out")


def test_a_plain_install_has_every_folder_of_the_source():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for file in (ROOT / folder).rglob("__init__.py")
    }
    assert folders <= set(setuptools["packages"])
