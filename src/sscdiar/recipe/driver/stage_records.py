"""What each stage last ran with, so that `--stage N` never goes on from stages that ran with something else.

A run writes `<N>.next` for each stage that it will go through, and run.sh renames that file to the stage's record
when the stage has finished.
"""

import os
from pathlib import Path
from typing import Any

from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import file_checksum
from sscdiar.corpora.key_files import key_files
from sscdiar.recipe.driver.options import OPTIONS, flag
from sscdiar.recipe.driver.run import LAST_STAGE, Run
from sscdiar.recipe.stamps import digest, read_json, write_json

_CORPUS_OPTIONS = ("audio_dir", "dev_dir", "key_dir", "xvector_dir")

# For each option, the "names" by which its value is known, and the checksum of its "content" if that is known.
Record = dict[str, dict[str, Any]]


def record_path(run: Run, stage: int) -> Path:
    """Experiments may share their data, so the record of stage 0 lies beside the data."""
    return run.data.with_name(f".{run.data.name}.json") if stage == 0 else run.exp / f".stages/{stage}.json"


def next_path(run: Run, stage: int) -> Path:
    return run.exp / f".stages/{stage}.next"


def _describe(run: Run, name: str, stage: int) -> dict[str, Any]:
    value = run.values[name]
    path = Path(value)
    if not path.is_absolute():
        return {"names": [value], "content": None}
    if stage == 0 and name in _CORPUS_OPTIONS:
        checksums = [file_checksum(file) for file in key_files(path)]
        # A corpus that was deleted to save space does no harm.
        content = digest(checksums) if checksums or path.exists() else None
    else:
        content = file_checksum(path) if path.is_file() else None
    # The second name still holds when the experiment and its inputs have moved together.
    return {
        "names": [str(path.resolve()), os.path.relpath(path.resolve(), run.exp.resolve())],
        "content": content,
    }


def _record(run: Run, stage: int) -> Record:
    return {name: _describe(run, name, stage) for name, option in OPTIONS.items() if stage in option.stages}


def _difference(then: Record, now: Record) -> str | None:
    """In words, the first option that is not as it was."""
    for name in (name for name in now if name in then):
        contents = (then[name]["content"], now[name]["content"])
        same_name = bool(set(then[name]["names"]) & set(now[name]["names"]))
        if same_name and all(contents) and contents[0] != contents[1]:
            return f"{flag(name)} {now[name]['names'][0]} has changed since"
        # A file of settings or a network is known by its content, wherever it lies.
        same_file = name not in _CORPUS_OPTIONS and all(contents) and contents[0] == contents[1]
        if not (same_name or same_file):
            return f"{flag(name)} is not what it was when"
    return None


def check_skipped_stages(run: Run) -> None:
    """Refuse to start after a stage that ran with other options, references or settings than these."""
    for stage in (stage for stage in run.stages if stage < run.first_stage):
        path = record_path(run, stage)
        # A run that names no corpus takes the data as it is, whoever prepared it.
        names_nothing = stage == 0 and not any(run.values[name] for name in (*_CORPUS_OPTIONS, "demo_config"))
        if names_nothing or not path.exists():
            continue
        then = read_json(path)
        if difference := _difference(then, _record(run, stage)):
            raise SscdiarError(f"{difference} stage {stage} ran; run again with --stage {stage}")
        if next_path(run, stage).exists() and _difference(then, read_json(next_path(run, stage))):
            raise SscdiarError(
                f"stage {stage} did not finish with its last options; run again with --stage {stage}"
            )


def write_next_records(run: Run) -> None:
    for stage in run.stages_to_run:
        if stage != LAST_STAGE:
            write_json(next_path(run, stage), _record(run, stage))
