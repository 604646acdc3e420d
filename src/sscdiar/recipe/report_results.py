"""Score every current run, and write the tables, comparisons.tsv, report.html and run.json into EXP_DIR.

If some recordings have no reference, each recording also gets its RTTM in EXP_DIR/rttm.

example:
  steps_ssc/report_results.py --compare vbx=vbx.rttm data/callhome exp/callhome exp/callhome/clusters
"""

import argparse
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sscdiar.annotations.formats.table import format_names
from sscdiar.annotations.reading import load
from sscdiar.annotations.rttm import format_rttm, read_rttm, read_rttms
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.options import show
from sscdiar.core.ownership import Record, write_own
from sscdiar.core.timeline import Turn
from sscdiar.corpora.corpus import Corpus
from sscdiar.evaluation.der import PROTOCOLS, make_scorers
from sscdiar.evaluation.dscore import dscore_der
from sscdiar.evaluation.report.files import REPORT_FILES, report_files
from sscdiar.evaluation.results import COUNTS, Curve, Results, Scatter, Table
from sscdiar.evaluation.runs import Run, score_run
from sscdiar.names.linking import link
from sscdiar.pipeline.options import Config
from sscdiar.recipe import recording_files
from sscdiar.recipe.add_names_and_words import result_file
from sscdiar.recipe.driver.options import named_paths
from sscdiar.recipe.experiment import add_protocol, add_systems, system_names
from sscdiar.recipe.files import refuse_other_version
from sscdiar.recipe.provenance import outdated_methods, record_run, steps_behind
from sscdiar.recipe.recordings import add_channel
from sscdiar.recipe.run_analyses import ANALYSES
from sscdiar.recipe.runner import may_overwrite
from sscdiar.recipe.speech_choice import FoundSpeech
from sscdiar.recipe.stamps import Stage, read_json, require
from sscdiar.recipe.step import prepared_corpus
from sscdiar.recipe.system_runs import (
    REFINED,
    clustered_runs,
    count_for_files,
    main_system,
    read_channels,
    refined_runs,
    split_name,
    tuning_folder,
)
from sscdiar.recipe.tune_systems import CHOICES, choice_warnings

log = logging.getLogger(__name__)

# Each run's turns by recording, under the run's name, `<system>.<count>`.
Outputs = dict[str, dict[str, list[Turn]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--resegmented", type=Path, metavar="DIR", help="resegment.py's folder")
    add(
        "--analyses-dir",
        "--analyses",
        dest="analyses",
        type=Path,
        metavar="DIR",
        help="run_analyses.py's folder",
    )
    add(
        "--named",
        type=Path,
        metavar="DIR",
        help="add_names_and_words.py's folder, for each recording's files",
    )
    add("--format", default="", metavar="NAME,...", help="the formats of those files, as for sscdiar diarize")
    add(
        "--link",
        choices=("true", "false"),
        default="false",
        help="one number for a person in all those files",
    )
    add("--match-threshold", type=float, metavar="SCORE", help="the least score for such a link")
    add("--compare", default="", metavar="'NAME=RTTM ...'", help="other toolkits' results, to add as rows")
    add("--dscore-dir", type=Path, metavar="DIR", help="take the DERs from this dscore checkout")
    add("--command", default="", help="the command to store with the results")
    add_channel(parser)
    add_systems(parser)
    add_protocol(parser)
    add("data_dir", type=Path, metavar="DATA_DIR")
    add("exp_dir", type=Path, metavar="EXP_DIR")
    add("cluster_dir", type=Path, metavar="CLUSTER_DIR")


def _read_compared(text: str, corpus: Corpus, ours: Outputs) -> Outputs:
    """The results of --compare. Nothing says what they were told, so they stand with the count unknown."""
    compared = {}
    for name, path in named_paths(text).items():
        if f"{name}.unknown" in ours:
            raise SscdiarError(f"--compare {name}: one of the systems has that name; give it another")
        turns = read_rttms([path])
        if not turns.keys() & corpus.data.references.keys():
            raise SscdiarError(
                f"{path}: has none of the recordings that have references, such as {some(corpus.data.references)}, "
                f"but {some(turns) or 'nothing'}; make the ids agree"
            )
        compared[f"{name}.unknown"] = turns
    return compared


def _covered(corpus: Corpus, turns: Mapping[str, list[Turn]]) -> set[str]:
    """The recordings on which an outside result is scored. It may leave out a whole set, such as the dev set."""
    if len(corpus.sets) > 1 and corpus.name not in corpus.sets:
        return {name for members in corpus.sets.values() if turns.keys() & members for name in members}
    return set(corpus.data.recordings)


def _score(
    corpus: Corpus, ours: Outputs, compared: Outputs, protocol: str, dscore_dir: Path | None
) -> list[Run]:
    """Every run's errors under one protocol."""
    scorers = make_scorers(corpus.data.references, corpus.data.uem, PROTOCOLS[protocol])
    runs = []
    for run, turns in (ours | compared).items():
        covered = _covered(corpus, turns) if run in compared else scorers.keys()
        own = {name: scorer for name, scorer in scorers.items() if name in covered}
        by_dscore = {
            name: dscore_der(dscore_dir, data, turns, PROTOCOLS[protocol])
            for name, recordings in corpus.sets.items()
            if dscore_dir and (data := corpus.data.subset(own.keys() & recordings)).references
        }
        runs.append(score_run(*split_name(run), turns, own, outside=run in compared, der_override=by_dscore))
    return runs


def _tuning_curves(choices: list[dict[str, Any]]) -> list[Curve]:
    """The DER along each numeric option of each grid, with a line for each set that it was tuned on."""
    curves: dict[tuple[str, str], tuple[dict, dict]] = {}
    for row in choices:
        for name, values in row["grid"].items():
            if len(values) > 1 and type(values[0]) in (int, float):
                lines, chosen = curves.setdefault((f"{row['system']}, count {row['count']}", name), ({}, {}))
                label = f"on {row['tuned_on']}"
                lines[label] = list(zip(values, row["profiles"][name], strict=True))
                chosen[label] = row["values"][name]
    return [Curve(title, name, lines, chosen) for (title, name), (lines, chosen) in curves.items()]


def _tuned_table(choices: list[dict[str, Any]]) -> Table:
    """The settings that each fold was given, and the folds that they were chosen on."""
    rows = [
        [row[key] for key in ("system", "count", "fold", "tuned_on")]
        + [" ".join(f"--{name}={show(value)}" for name, value in row["values"].items())]
        for row in choices
    ]
    return Table("Tuned settings", ["system", "count", "applied to", "tuned on", "settings"], rows)


def _notes(corpus: Corpus, compared: Outputs, speech: FoundSpeech) -> list[str]:
    """What a reader needs to know to compare an outside result with ours."""
    notes = []
    for run, turns in compared.items():
        if lacking := (_covered(corpus, turns) & corpus.data.references.keys()) - turns.keys():
            notes.append(
                f"{split_name(run)[0]} has no turns for {some(lacking)}, whose speech counts as missed."
            )
    if compared and corpus.data.audio and not speech.is_detected:
        notes.append(
            "Our systems were told where the speech is. Beside a result that had to find it, use --speech detected."
        )
    return notes


def _remove_report(folder: Path) -> None:
    """Remove the last run's report, so that a failure leaves no old figures. One that was edited stays."""
    paths = [folder / name for name in REPORT_FILES]
    for path in () if may_overwrite() else paths:
        record = Record(folder, path.stem)
        # Earlier releases kept no record of their reports.
        if record.origin(path) is not None:
            record.check([path], None)
    for path in paths:
        path.unlink(missing_ok=True)


def _write_report(
    arguments: argparse.Namespace, corpus: Corpus, ours: Outputs, about: dict[str, str], notes: list[str]
) -> None:
    """Score the runs under each protocol, add the tuning curves and the analyses, and write the report's files."""
    compared = _read_compared(arguments.compare, corpus, ours)
    rescored = {
        name: _score(
            corpus, ours, compared, name, arguments.dscore_dir if name == arguments.protocol else None
        )
        for name in PROTOCOLS
    }
    runs = rescored[arguments.protocol]
    tuning = tuning_folder(arguments.cluster_dir)
    choices = [
        row
        for row in (read_json(tuning / CHOICES) if tuning else ())
        if f"{row['system']}.{row['count']}" in ours
    ]
    analyses = read_json(arguments.analyses / ANALYSES) if arguments.analyses else {}
    tables = [
        _tuned_table(choices),
        *(Table(**row) for row in analyses.get("tables", ())),
    ]
    speech = FoundSpeech.before(arguments.cluster_dir)
    results = Results(
        corpus=corpus.name,
        note=corpus.note,
        protocol=str(PROTOCOLS[arguments.protocol]),
        published="" if speech.is_detected else corpus.published,
        sets=corpus.sets,
        references=corpus.data.references,
        runs=runs,
        curves=[*_tuning_curves(choices), *(Curve(**row) for row in analyses.get("curves", ()))],
        tables=[table for table in tables if table.rows],
        scatters=[Scatter(**row) for row in analyses.get("scatters", ())],
        warnings=[warning for row in choices for warning in choice_warnings(row)],
        provenance=about,
        rescored=rescored,
        notes=[*_notes(corpus, compared, speech), *notes],
        scorers=make_scorers(corpus.data.references, corpus.data.uem, PROTOCOLS[arguments.protocol]),
    )
    files = report_files(results)
    folder = arguments.exp_dir
    for name, text in files.items():
        write_own(folder / name, text)
    markdown = files["results.md"]
    print(f"\n{markdown}\nTable:  {folder / 'results.tsv'}\nReport: {folder / 'report.html'}")


def _write_recording_files(
    arguments: argparse.Namespace, corpus: Corpus, ours: Outputs, system: str
) -> list[str]:
    """Write the main system's result for each recording. Returns a message for each file that had to stay."""
    data = corpus.data
    refusals = []
    if arguments.named:
        results = {name: load(arguments.named / result_file(name)) for name in data.recordings}
        if arguments.link == "true":
            results = dict(zip(results, link(results.values(), arguments.match_threshold), strict=True))
        texts = {name: result.to_rttm() for name, result in results.items()}
        formats = format_names(arguments.format)
        refusals += recording_files.write_formats(
            arguments.exp_dir, results, formats, data, arguments.channel
        )
        print(f"Each recording's files: {arguments.exp_dir / recording_files.FILES_FOLDER}")
    else:
        channels = {count: read_channels(arguments.cluster_dir / f"{system}.{count}") for count in COUNTS}
        system += REFINED if f"{system}{REFINED}.unknown" in ours else ""
        texts = {}
        for name in data.recordings:
            count = count_for_files(data, name)
            turns = ours[f"{system}.{count}"].get(name, [])
            texts[name] = format_rttm({name: turns}, channels[count].get(name))
        recording_files.remove_stale_formats(arguments.exp_dir, texts)
    folder = arguments.exp_dir / recording_files.RTTM_FOLDER
    # Once the folder is there it is kept current, also when every recording has gained a reference.
    if set(data.recordings) - set(data.references) or folder.is_dir():
        refusals += recording_files.write_rttms(arguments.exp_dir, texts, data)
        print(f"RTTMs from {system}: {folder}")
    return refusals


def run(arguments: argparse.Namespace) -> None:
    """Check that the results are current, and then write the record of the run, each recording's files and the
    report.

    A file that the user has changed does not stop the others from being written. Its error comes last.
    """
    refuse_other_version()
    corpus = prepared_corpus(arguments.data_dir)
    config = Config.read(arguments.config)
    asked = system_names(arguments.systems, config)
    # Someone who runs this step by hand, with no --config, gets the results whatever their settings were.
    folders = clustered_runs(arguments.cluster_dir, None if arguments.config is None else config, asked)
    system = main_system(folders, asked)
    if arguments.resegmented:
        folders |= refined_runs(arguments.resegmented, list(folders))
    for folder, stage in ((arguments.analyses, Stage.ANALYSES), (arguments.named, Stage.SCORING)):
        if folder:
            require(folder, stage)
    ours = {name: read_rttm(folder / "rttm") for name, folder in folders.items()}
    if arguments.compare and not corpus.data.references:
        raise SscdiarError("--compare needs references; put RTTMs beside the audio, or give --key-dir")

    _remove_report(arguments.exp_dir)
    steps = steps_behind(
        filter(None, [arguments.cluster_dir, arguments.resegmented, arguments.analyses, arguments.named])
    )
    about = record_run(arguments.exp_dir, arguments.command, steps)
    notes = outdated_methods(steps)
    refusals = _write_recording_files(arguments, corpus, ours, system)
    if corpus.data.references:
        _write_report(arguments, corpus, ours, about, notes)
    for message in (*([] if corpus.data.references else notes), *refusals[1:]):
        log.warning("%s", message)
    if refusals:
        raise SscdiarError(refusals[0])
