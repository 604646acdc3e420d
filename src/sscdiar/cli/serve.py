"""Load the models once, and diarize what clients send: files over HTTP, and live audio over a WebSocket.

OpenAI's clients work with the base URL http://127.0.0.1:8000/v1, and a browser gets a page at
http://127.0.0.1:8000. Any address but loopback needs an API key in the environment variable SSCDIAR_API_KEY.

examples:
  sscdiar serve --transcribe small --voices team
  curl -F file=@call.wav -F format=srt http://127.0.0.1:8000/v1/diarize
"""

import argparse
import logging
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from sscdiar.cli import diarizer_flags
from sscdiar.core.errors import SscdiarError
from sscdiar.core.extras import EXTRAS, require
from sscdiar.core.options import add_flags, given_flags, override
from sscdiar.service.limits import Limits

if TYPE_CHECKING:
    from sscdiar.service.access import Access

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options]"
    add = parser.add_argument
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--port", type=int, default=8000, metavar="N", help="0 takes a free one (default: %(default)s)")
    add("--allow-host", action="append", default=[], metavar="NAME", help="a name by which clients reach it")
    add("--allow-origin", action="append", default=[], metavar="URL", help="a site whose pages may call it")
    add("--transcribe", metavar="MODEL", help="a Whisper model, such as small (default: no words)")
    add(
        "--language", metavar="CODE", help="for --transcribe, unless a request gives one (default: detect it)"
    )
    add("--exclusive", action="store_true", help="give one speaker at a time (default: all who speak)")
    add("--voices", type=Path, metavar="DIR", help="name the people that `sscdiar enrol` put there")
    add("--match-threshold", type=float, metavar="SCORE", help="for names, from 0 to 1; more is stricter")
    add_flags(parser, Limits(), "limits")
    diarizer_flags.add_arguments(parser)


def _access(arguments: argparse.Namespace) -> "Access":
    """Who may use the service. The key is not a flag, since other users of a machine can read those."""
    from sscdiar.service.access import KEY_VARIABLE, Access

    key = os.environ.get(KEY_VARIABLE, "").strip() or None
    if key and not (key.isascii() and key.isprintable()):
        raise SscdiarError(f"{KEY_VARIABLE} must fit in an HTTP header; use ASCII letters and digits")
    origins = tuple(origin.lower().rstrip("/") for origin in arguments.allow_origin)
    for origin in origins:
        if not re.fullmatch(r"[a-z][a-z0-9+.-]*://[^/*\s]+", origin):
            raise SscdiarError(f"--allow-origin takes one site, such as https://example.org, not {origin!r}")
    for host in arguments.allow_host:
        if re.search(r"[/*]", host) or host.count(":") == 1:
            raise SscdiarError(
                f"--allow-host takes one name without a port, such as example.org, not {host!r}"
            )
    hosts = tuple(host.lower().strip("[]") for host in (arguments.host, *arguments.allow_host))
    return Access(key, hosts, origins)


def run(arguments: argparse.Namespace) -> None:
    require("sscdiar serve", *EXTRAS["serve"])
    from sscdiar.pipeline.diarizer import Diarizer
    from sscdiar.service import server
    from sscdiar.service.capacity import use_one_heap

    limits = override(Limits(), given_flags(arguments, Limits()))
    access = _access(arguments)
    use_one_heap()
    # A wrong address should fail before a model is downloaded.
    with server.listen(arguments.host, arguments.port, access) as listener:
        diarizer = Diarizer(**diarizer_flags.diarizer_keywords(arguments))
        service = server.Server(diarizer, limits, access)
        logger.info("%s", diarizer)
        logger.info("serving on %s%s", server.url_of(listener), ", with an API key" if access.key else "")
        # Notes about a recording name its file and its people. They go to its client, and stay out of the log.
        package = logging.getLogger("sscdiar")
        logging.getLogger("sscdiar.service").setLevel(package.level)
        package.setLevel(logging.ERROR)
        service.run([listener])
