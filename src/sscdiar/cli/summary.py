"""Print one CSV table over many results, with a row for each recording and speaker.

The columns are the talk time in seconds, its share of everyone's, and the numbers of turns, of interruptions
(turns begun while another speaks) and of words. Where a recording has several files, the one that was edited last
is read. A file that cannot be read does not stop the others, and makes the exit status 1.

example: sscdiar summary out/ > calls.csv
"""

import argparse
import logging
import os
import sys
from pathlib import Path

from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results",
        nargs="+",
        type=Path,
        metavar="RESULT",
        help="JSON, TextGrid, ELAN, CSV or RTTM files, or folders of them",
    )


def run(arguments: argparse.Namespace) -> int:
    from sscdiar.annotations.formats.csv_file import table_text
    from sscdiar.annotations.reading import read_results
    from sscdiar.annotations.result_files import given_result_files
    from sscdiar.annotations.summary import SpeakerSummary, summarise

    # For each recording's id, its rows in each file that has it.
    found: dict[str, dict[Path, list[SpeakerSummary]]] = {}
    status = 0
    for path in given_result_files(arguments.results):
        try:
            for result in read_results(path):
                found.setdefault(result.recording, {})[path] = summarise(result)
        except SscdiarError as error:
            logger.error("%s", error)
            status = 1
    table = []
    for recording, files in found.items():
        # Recordings of one id, such as each day's `call`, are told apart by their files' paths.
        names = _distinct_names(list(files)) if len(files) > 1 else [recording]
        for name, rows in zip(names, files.values(), strict=True):
            own_name = name if Path(name).name == recording else f"{name}/{recording}"
            table += [row._replace(recording=own_name) for row in rows]
    sys.stdout.write(table_text([SpeakerSummary._fields, *table], line_end="\n"))
    return status


def _distinct_names(paths: list[Path]) -> list[str]:
    """Each path without its suffix, and without the folders that all of them share."""
    shared = os.path.commonpath([path.absolute().parent for path in paths])
    return [path.absolute().relative_to(shared).with_suffix("").as_posix() for path in paths]
