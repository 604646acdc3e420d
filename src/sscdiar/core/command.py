"""What every command and step shares: short errors, hints for unknown flags, and exit statuses."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any

from sscdiar.core.errors import SscdiarError, suggest


class Parser(argparse.ArgumentParser):
    """Refuses abbreviations, which a later flag could break, and offers the nearest valid flag."""

    def __init__(self, **keywords: Any) -> None:
        keywords.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(allow_abbrev=False, **keywords)

    def parse(self, argv: Sequence[str]) -> argparse.Namespace:
        flags = [flag for action in self._actions for flag in action.option_strings]
        for word in argv[: argv.index("--")] if "--" in argv else argv:
            flag = word.split("=")[0]
            if flag.startswith("--") and flag not in flags:
                self.error(f"unknown option {flag}; {suggest(flag, flags)}")
        return self.parse_args(argv)

    def error(self, message: str) -> Any:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        return level + record.getMessage()


def run_guarded(program: str, work: Callable[[], int | None]) -> int:
    """Run a command with log messages on stderr, and turn the user's mistakes into one line."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # On Windows a redirected output has the local code page, which lacks most names' letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("sscdiar"), logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        return work() or 0
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (SscdiarError, OSError) as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        logger.removeHandler(handler)
