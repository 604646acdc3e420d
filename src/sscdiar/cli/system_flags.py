"""The flags that choose a system and set its options, for every command that runs one.

Each option of our own systems has a flag. The options of any other system are not known until it is imported, so
they are given with `--set`.
"""

import argparse

from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS
from sscdiar.core.options import add_flags, given_flags

# The paper's systems share one dataclass of options, so each kind is taken once.
_DEFAULTS = list({type(system.defaults): system.defaults for system in SYSTEMS.values()}.values())


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write {text!r} as NAME=VALUE")
    return key.lstrip("-"), value


def add_arguments(parser: argparse.ArgumentParser, *, in_full: bool) -> None:
    """Add --system, --set and our systems' options. Only `in_full` does the help describe each of them."""
    note = None if in_full else "`sscdiar cluster --help` lists the systems and their options"
    add = parser.add_argument_group("the system", note).add_argument
    add(
        "--system",
        metavar="NAME|MODULE:FUNCTION",
        help=f"what clusters the windows (default: that of a tuned --config, or else {DEFAULT_SYSTEM})",
    )
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of your own system, or of one from another package",
    )
    for defaults in _DEFAULTS:
        users = [name for name, system in SYSTEMS.items() if type(system.defaults) is type(defaults)]
        title = "options of " + (users[0] if len(users) == 1 else "the paper's systems")
        add_flags(parser, defaults, title if in_full else None)
    if in_full:
        parser.epilog = "systems:\n" + "\n".join(
            f"  {name:17} {one.summary}" for name, one in SYSTEMS.items()
        )


def given_options(arguments: argparse.Namespace) -> dict[str, str]:
    """The systems' options that were on the command line. `choose_settings` checks them against the one that runs."""
    values = {key.replace("_", "-"): value for key, value in arguments.set}
    for defaults in _DEFAULTS:
        values |= given_flags(arguments, defaults)
    return values
