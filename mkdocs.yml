# The manual as a site: `mkdocs build --strict` or `mkdocs serve`, with the `docs` extra installed.
site_name: pddp_toolkit
site_description: Low-thrust trajectory design by Pontryagin-Bellman differential dynamic programming
site_dir: build/site
# Links then name files, so the built site also opens from a disk.
use_directory_urls: false
hooks: [tools/site_pages.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, pddp_toolkit]

theme:
  name: readthedocs
  # Pygments highlights the code during the build, so a page loads nothing from a third party.
  highlightjs: false
  navigation_depth: 3
extra_css: [docs/site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [tools/site_reference.py]
            # tests/project/test_api_reference.py compares docstrings with the run-time signatures.
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_source: false
            show_root_heading: true

# These paths start at the root of the repository; see tools/site_pages.py.
nav:
  - Overview: README.md
  - Worked examples:
      - docs/archipelago.md
      - docs/global-local.md
      - docs/eclipse-study.md
  - Getting started:
      - docs/first-transfer.md
      - docs/convergence.md
  - Describing a transfer:
      - docs/ends.md
      - docs/small-bodies.md
      - docs/periodic-orbits.md
      - docs/input-files.md
      - docs/missions.md
      - docs/spirals.md
      - docs/masses.md
      - docs/engines.md
      - docs/solar-electric.md
      - docs/forces.md
      - docs/gravity.md
      - docs/ephemeris.md
      - docs/real-orbits.md
      - docs/plugins.md
      - docs/physics-plugins.md
  - Searches and studies:
      - docs/parallel.md
      - docs/pygmo.md
      - docs/flybys.md
      - docs/sweeps.md
      - docs/legs.md
      - docs/eclipses.md
      - docs/outages.md
      - docs/dispersions.md
  - Output:
      - docs/plots.md
      - docs/tables.md
      - docs/propagation.md
      - docs/export.md
  - Reference:
      - docs/formats.md
      - docs/results.md
      - docs/command-line.md
      - docs/api.md
      - docs/glossary.md
      - kernels/README.md
      - CHANGELOG.md
  - Algorithms:
      - docs/method.md
      - docs/search.md
      - docs/published.md
      - docs/references.md
  - Measurements:
      - docs/performance.md
      - docs/interface-speed.md
      - docs/paper.md
      - docs/peers.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
