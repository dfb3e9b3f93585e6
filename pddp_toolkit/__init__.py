"""Low-thrust trajectory design by Pontryagin-Bellman differential dynamic programming.

The public interface is the names of this package, and those of its modules `astro`, `plots` and
`plugin_tools`.
"""

import lazy_loader

# The names are listed in __init__.pyi. Each is imported on first use, so that `pddp --help` imports
# no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
