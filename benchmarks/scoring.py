"""DER on the DIHARD x-vector set beside md-eval, from reading the files to the total."""

import subprocess

from harness import have_peer, make_parser, report, seconds, start

from sscdiar.annotations.rttm import read_rttm, read_uem
from sscdiar.evaluation.der import PAPER_PROTOCOL, score_recordings, total


def main() -> None:
    arguments = start(make_parser(__doc__, "md-eval"))
    reference, output, uem = (arguments.data / "dihard" / name for name in ("ref.rttm", "vbx.rttm", "uem"))

    def score() -> float:
        return total(
            score_recordings(read_rttm(reference), read_rttm(output), read_uem(uem), PAPER_PROTOCOL)
        ).der

    print(f"# DER {score():.2f}")
    theirs = None
    if have_peer("md-eval", arguments.md_eval):
        command = ["perl", arguments.md_eval, "-1", "-c", "0.25", "-r", reference, "-s", output, "-u", uem]
        theirs = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    report("DER on dihard", seconds(score, repeats=3), "md-eval", theirs)


if __name__ == "__main__":
    main()
