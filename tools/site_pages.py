"""An MkDocs hook that gives the site the same layout as the repository.

MkDocs reads only `docs/`, but the manual also links to the README and a few other files. With each
file at its path in the repository, one relative link works both on the site and on a Git host.
"""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

OUTSIDE_DOCS = (
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "CITATION.cff",
    "LICENSE",
    "kernels/README.md",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    docs = Path(config.docs_dir)
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [f"{docs.name}/{file.src_uri}" for file in files if file.src_dir == config.docs_dir]
    pages = [
        File(path, str(docs.parent), config.site_dir, config.use_directory_urls)
        for path in (*OUTSIDE_DOCS, *paths)
    ]
    return Files([*theme, *pages])
