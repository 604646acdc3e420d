"""What every command and step shares: short errors, hints for unknown flags, and exit statuses.

The status is 0 for success, 1 for bad input, 2 for a wrong command line, and 128 plus the signal's number for a
command that was stopped. Any other exception is a fault of ours, and keeps its traceback.
"""

import argparse
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.extras import explaining_extras
from sscdiar.core.signals import raise_if_stopped, stopping_on, take_exit_status


class Parser(argparse.ArgumentParser):
    """Refuses abbreviations, which a later flag could break, and offers the nearest valid flag."""

    def __init__(self, **keywords: Any) -> None:
        keywords.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(allow_abbrev=False, **keywords)

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        """The arguments in `argv`. A wrong command line ends the process with status 2."""
        flags = [flag for action in self._actions for flag in action.option_strings]
        for word in argv[: argv.index("--")] if "--" in argv else argv:
            flag = word.split("=")[0]
            if flag.startswith("--") and flag not in flags:
                self.error(f"unknown option {flag}; {suggest(flag, flags)}")
        return self.parse_args(argv)

    def error(self, message: str) -> Any:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


class _Formatter(logging.Formatter):
    """Prints notes bare, and puts "warning:" or "error:" before the rest."""

    def format(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        return level + record.getMessage()


def run_guarded(program: str, work: Callable[[], int | None]) -> int:
    """Run a command with log messages on stderr, and turn the user's mistakes into one line."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # On Windows a redirected output has the local code page, which lacks most names' letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("sscdiar")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with stopping_on("SIGINT"), explaining_extras(program):
            try:
                return work() or 0
            finally:
                raise_if_stopped()
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (SscdiarError, OSError) as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return take_exit_status()
    finally:
        logger.removeHandler(handler)
