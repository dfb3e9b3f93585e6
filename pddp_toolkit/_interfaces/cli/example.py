"""`pddp example`: the shipped scenarios."""

import argparse

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.inputs.spelling import match, quote, suggestion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the scenario to print")


def run(arguments: argparse.Namespace) -> int:
    scenarios = _shipped_scenarios()
    if arguments.name is None:
        width = max(map(len, scenarios))
        for name, text in scenarios.items():
            print(f"{name:{width}}  {text.splitlines()[0].lstrip('# ')}")
        return 0
    typed = arguments.name.removesuffix(".toml")
    found = match(typed, scenarios)
    if found is None:
        raise InputError(f"there is no example {quote(typed)}; {suggestion(typed, scenarios)}")
    print(scenarios[found], end="")
    return 0


def _shipped_scenarios() -> dict[str, str]:
    from importlib.resources import files

    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in sorted(files("pddp_toolkit_examples").iterdir(), key=lambda file: file.name)
        if file.name.endswith(".toml")
    }
