"""`iotplan completion`."""

from __future__ import annotations

import argparse
from pathlib import Path

import shtab

from iotplan import cli
from iotplan.cli.new import templates
from iotplan.runtime.strategy.solve import solver_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=shtab.SUPPORTED_SHELLS)
    parser.epilog = 'In bash or zsh: eval "$(iotplan completion SHELL)"'


def run(args: argparse.Namespace) -> int:
    parser = cli.build_parser(list(cli.COMMANDS))
    _offer_values(parser, {"solver": solver_names(), "template": list(templates())})
    print(shtab.complete(parser, args.shell))
    return 0


def _offer_values(parser: argparse.ArgumentParser, choices: dict[str, list[str]]) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                _offer_values(subparser, choices)
        elif action.dest in choices:
            action.choices = choices[action.dest]
        elif action.type is Path:
            vars(action)["complete"] = shtab.FILE
