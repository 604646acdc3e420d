"""Write any audio file to standard output as 16-bit mono WAV, for a `wav.scp` that Kaldi's binaries read.

example: python -m sscdiar.formats.audio_pipe --channel 1 8000 call.sph
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from sscdiar.cli.parser import Parser, run_guarded
from sscdiar.formats.audio import write_wav
from sscdiar.formats.audio_track import MAX_RATE, MIN_RATE


def main(argv: Sequence[str]) -> int:
    parser = Parser(prog="python -m sscdiar.formats.audio_pipe", description=__doc__)
    parser.add_argument(
        "--channel", type=int, metavar="N", help="the channel to use, from 1 (default: mix all)"
    )
    parser.add_argument("rate", type=int, metavar="RATE", help="the output's sample rate in Hz")
    parser.add_argument("path", type=Path, metavar="PATH")
    given = parser.parse(argv)
    if not MIN_RATE <= given.rate <= MAX_RATE:
        parser.error(f"RATE must be from {MIN_RATE} to {MAX_RATE}")
    return run_guarded("sscdiar", lambda: write_wav(sys.stdout.buffer, given.path, given.rate, given.channel))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
