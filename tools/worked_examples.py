"""Run the script of each worked example in the manual, and renew its printed output and picture."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
#: Each page has a script, then its output, and a picture of the page's own name.
PAGES = "archipelago", "global-local", "eclipse-study"
SCRIPT_AND_OUTPUT = re.compile(r"```python\n(.*?)```\n\n```text\n(.*?)```", re.DOTALL)


def renew(page: Path) -> None:
    text = page.read_text()
    blocks = SCRIPT_AND_OUTPUT.search(text)
    assert blocks, f"{page.name} has no script that its output follows"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples").symlink_to(ROOT / "examples")
        output = subprocess.check_output([sys.executable, "-c", blocks[1]], cwd=folder, text=True)
        shutil.copy(Path(folder, f"{page.stem}.png"), page.parent)
    page.write_text(text[: blocks.start(2)] + output + text[blocks.end(2) :])


if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        renew(ROOT / "docs" / f"{name}.md")
