"""Score every run, and write results.tsv, results.md, report.html and run.json into EXP_DIR.

Recordings that have no reference get their RTTMs in EXP_DIR/rttm instead.

example:
  steps_ssc/report_results.py data/callhome exp/callhome exp/callhome/clusters
"""

import argparse
import math
import platform
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.atomic import write_text
from sscdiar.core.options import show
from sscdiar.core.timeline import Turn
from sscdiar.core.version import __version__
from sscdiar.corpora.corpus import Corpus
from sscdiar.evaluation.der import PROTOCOLS, Protocol, make_scorers
from sscdiar.evaluation.dscore import dscore_der
from sscdiar.evaluation.results import (
    BASELINE,
    Curve,
    Results,
    Run,
    Scatter,
    Table,
    results_markdown,
    results_tsv,
)
from sscdiar.evaluation.statistics import paired_t_test
from sscdiar.recipe.experiment import add_protocol
from sscdiar.recipe.run_analyses import ANALYSES
from sscdiar.recipe.speech_choice import FoundSpeech
from sscdiar.recipe.stamps import FORMAT_VERSION, Stage, read_json, require, write_json
from sscdiar.recipe.step import MODEL_RECORD, prepared_corpus
from sscdiar.recipe.tune_systems import CHOICES

LIBRARIES = ("numpy", "scipy", "numba", "torch", "onnxruntime", "kaldi-native-fbank")
RESULT_FILES = ("results.tsv", "results.md", "report.html")

Outputs = dict[tuple[str, str], dict[str, list[Turn]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--resegmented", type=Path, metavar="DIR", help="resegment.py's folder")
    parser.add_argument("--analyses", type=Path, metavar="DIR", help="run_analyses.py's folder")
    parser.add_argument(
        "--dscore-dir", type=Path, metavar="DIR", help="take the DERs from this dscore checkout"
    )
    add_protocol(parser)
    parser.add_argument("--command", default="", help="the command to store with the results")
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("exp_dir", type=Path, metavar="EXP_DIR")
    parser.add_argument("cluster_dir", type=Path, metavar="CLUSTER_DIR")


def _read_outputs(arguments: argparse.Namespace) -> Outputs:
    outputs = {}
    for folder, stage in (
        (arguments.cluster_dir, Stage.CLUSTERING),
        (arguments.resegmented, Stage.RESEGMENTATION),
    ):
        for system, count in require(folder, stage).settings["runs"] if folder else ():
            outputs[system, count] = read_rttm(folder / f"{system}.{count}" / "rttm")
    return outputs


def _score(corpus: Corpus, outputs: Outputs, protocol: Protocol, dscore_dir: Path | None) -> Iterator[Run]:
    scorers = make_scorers(corpus.data.references, corpus.data.uem, protocol)
    for (system, count), turns in outputs.items():
        errors = {name: scorer.score(turns.get(name, [])) for name, scorer in scorers.items()}
        jaccard = {name: scorer.jaccard_errors(turns.get(name, [])) for name, scorer in scorers.items()}
        outside = {
            name: dscore_der(dscore_dir, data, turns, protocol)
            for name, recordings in corpus.sets.items()
            if dscore_dir and (data := corpus.data.subset(recordings)).references
        }
        yield Run(system, count, turns, errors, jaccard, outside)


def _tuning_curves(choices: list[dict[str, Any]]) -> list[Curve]:
    curves: dict[tuple[str, str], tuple[dict, dict]] = {}
    for row in choices:
        for name, values in row["grid"].items():
            if len(values) > 1 and type(values[0]) in (int, float):
                lines, chosen = curves.setdefault((f"{row['system']}, count {row['count']}", name), ({}, {}))
                label = f"on {row['tuned_on']}"
                lines[label], chosen[label] = (
                    list(zip(values, row["profiles"][name], strict=True)),
                    row["values"][name],
                )
    return [Curve(title, name, lines, chosen) for (title, name), (lines, chosen) in curves.items()]


def _tuned_table(choices: list[dict[str, Any]]) -> Table:
    rows = [
        [row[key] for key in ("system", "count", "fold", "tuned_on")]
        + [" ".join(f"--{name}={show(value)}" for name, value in row["values"].items())]
        for row in choices
    ]
    return Table("Tuned settings", ["system", "count", "applied to", "tuned on", "settings"], rows)


def _t_tests(corpus: Corpus, runs: list[Run]) -> Table:
    baselines, rows = {run.count: run for run in runs if run.system == BASELINE}, []
    for run in runs:
        if run.system in ("ssc-pic", "ssc-pic-temporal", DEFAULT_SYSTEM) and run.count in baselines:
            for name, recordings in corpus.sets.items():
                scored = [recording for recording in recordings if recording in run.errors]
                t, p = paired_t_test(
                    *([side.errors[key].der for key in scored] for side in (baselines[run.count], run))
                )
                rows.append(
                    [run.system, name, run.count, len(scored), t, None if math.isnan(p) else f"{p:.2g}"]
                )
    note = "Over the recordings' DERs. A positive t means fewer errors than plda-ahc; p is two-sided."
    return Table(
        "Paired t-test against plda-ahc", ["system", "set", "count", "recordings", "t", "p"], rows, note
    )


def _versions() -> dict[str, str]:
    versions = {"sscdiar": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            versions[library] = "absent"
    return versions


def _record_run(arguments: argparse.Namespace) -> dict[str, str]:
    """Write run.json, and return the part of it that the report shows."""
    settings, model = {}, "imported x-vectors"
    folders = [path for path in (arguments.cluster_dir, arguments.resegmented, arguments.analyses) if path]
    for folder in folders:  # grows as the earlier steps are found
        if folder.resolve().name not in settings and (folder / "step.json").exists():
            stamp = read_json(folder / "step.json")
            stamp["settings"].pop("recordings", None)
            settings[folder.resolve().name] = stamp["settings"]
            folders += [folder / name for name in stamp["needs"]]
            if MODEL_RECORD in stamp["outputs"]:
                model = read_json(folder / MODEL_RECORD)["name"]
    versions = _versions()
    record = {"format": FORMAT_VERSION, "command": arguments.command, "model": model, "versions": versions}
    write_json(arguments.exp_dir / "run.json", record | {"settings": settings})
    return {"command": arguments.command, "model": model, **versions}


def _write_unscored(corpus: Corpus, outputs: Outputs, folder: Path) -> None:
    """The default system's RTTMs, or else the last one's; refined and with the count known where possible."""
    systems = [system for system, _ in reversed(outputs)]
    best = max(systems, key=lambda system: (system.startswith(DEFAULT_SYSTEM), "+" in system))
    for recording in corpus.data.recordings:
        known = recording in corpus.data.counts and (best, "known") in outputs
        turns = outputs[best, "known" if known else "unknown"].get(recording, [])
        name = recording.replace("%", "%25").replace("/", "%2F")
        write_rttm(folder / f"{name}.rttm", {recording: turns})
    print(f"RTTMs from {best}: {folder}")


def run(arguments: argparse.Namespace) -> None:
    from sscdiar.evaluation.report.page import render_report

    corpus, outputs = prepared_corpus(arguments.data_dir), _read_outputs(arguments)
    # The tuning to show is the one that the clustering used, if any.
    used = (arguments.cluster_dir / row[0] for row in require(arguments.cluster_dir, Stage.CLUSTERING).inputs)
    choices = [row for path in used if path.name == CHOICES and path.exists() for row in read_json(path)]
    analyses: dict[str, list[dict[str, Any]]] = {"curves": [], "tables": [], "scatters": []}
    if arguments.analyses:
        require(arguments.analyses, Stage.ANALYSES)
        analyses = read_json(arguments.analyses / ANALYSES)
    rescored = {
        name: list(
            _score(corpus, outputs, protocol, arguments.dscore_dir if name == arguments.protocol else None)
        )
        for name, protocol in PROTOCOLS.items()
        if corpus.data.references
    }
    runs = rescored.get(arguments.protocol, [])
    for name in RESULT_FILES:
        (arguments.exp_dir / name).unlink(missing_ok=True)
    provenance = _record_run(arguments)
    if set(corpus.data.recordings) - set(corpus.data.references):
        _write_unscored(corpus, outputs, arguments.exp_dir / "rttm")
    if not runs:
        return

    tables = [_tuned_table(choices), _t_tests(corpus, runs), *(Table(**row) for row in analyses["tables"])]
    results = Results(
        corpus=corpus.name,
        note=corpus.note,
        protocol=str(PROTOCOLS[arguments.protocol]),
        published="" if FoundSpeech.before(arguments.cluster_dir).is_detected else corpus.published,
        sets=corpus.sets,
        references=corpus.data.references,
        runs=runs,
        curves=[*_tuning_curves(choices), *(Curve(**row) for row in analyses["curves"])],
        tables=[table for table in tables if table.rows],
        scatters=[Scatter(**row) for row in analyses["scatters"]],
        warnings=[
            f"{row['system']}, count {row['count']}, on {row['tuned_on']}: {warning}"
            for row in choices
            for warning in row["warnings"]
        ],
        provenance=provenance,
        rescored=rescored,
    )
    markdown = results_markdown(results)
    write_text(arguments.exp_dir / "report.html", render_report(results))
    write_text(arguments.exp_dir / "results.md", markdown)
    write_text(arguments.exp_dir / "results.tsv", results_tsv(results))
    print(
        f"\n{markdown}\nTable:  {arguments.exp_dir / 'results.tsv'}\nReport: {arguments.exp_dir / 'report.html'}"
    )
