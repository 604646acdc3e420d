"""`sscdiar COMMAND`. Each command is a module with a docstring, `add_arguments` and `run`.

The module's docstring is the command's help. Only the module of the command that runs is imported, which keeps the
start of every command quick.
"""

import sys
from collections.abc import Sequence
from importlib import import_module

from sscdiar.core.command import Parser, run_guarded
from sscdiar.core.errors import suggest
from sscdiar.core.version import __version__

COMMANDS = {
    "diarize": "find who spoke when in audio or video files",
    "enrol": "learn voices, so that diarize can name them",
    "live": "find who is speaking in live audio",
    "serve": "answer OpenAI's transcription requests, and serve a page",
    "convert": "write results, and corrections of them, in other formats",
    "summary": "print one table of talk time over many results",
    "cluster": "cluster a folder of x-vectors into an RTTM",
    "score": "score RTTMs against references",
    "report": "compare systems' RTTMs in a table and a page",
    "tune": "choose a system's settings on labelled x-vectors",
    "fetch": "download pretrained models ahead of time",
    "recipe": "write the Kaldi-style recipe into a folder",
}


def run_command(name: str, argv: Sequence[str], program: str) -> int:
    """Run the module `sscdiar.<name>` as a command."""

    def work() -> int | None:
        # The import is guarded too: it takes long enough for Ctrl-C, and may need an extra.
        module = import_module(f"sscdiar.{name}")
        parser = Parser(prog=program, description=module.__doc__)
        module.add_arguments(parser)
        return module.run(parser.parse(argv))

    return run_guarded(program, work)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the first argument names, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] in COMMANDS:
        return run_command(f"cli.{words[0]}", words[1:], f"sscdiar {words[0]}")
    listing = "\n".join(f"  {name:9} {summary}" for name, summary in COMMANDS.items())
    parser = Parser(
        prog="sscdiar",
        usage="sscdiar COMMAND [--help] ...",
        description=f"Speaker diarization: who spoke when.\n\ncommands:\n{listing}",
    )
    parser.add_argument("--version", action="version", version=f"sscdiar {__version__}")
    if words and not words[0].startswith("-"):
        parser.error(f"unknown command {words[0]}; {suggest(words[0], COMMANDS)}")
    parser.parse(words)
    parser.print_help(sys.stderr)
    return 2
