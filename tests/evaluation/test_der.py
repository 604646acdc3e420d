import json
import re
import subprocess
import sys

import numpy as np
import pytest
from support.scoring import md_eval, random_turns

from sscdiar.annotations.rttm import format_rttm, write_rttm, write_uem
from sscdiar.cli.main import main
from sscdiar.core.ownership import write_own
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.evaluation.der import Errors, Protocol, Scorer
from sscdiar.evaluation.dscore import dscore_der
from sscdiar.kaldi.data_dir import DataDir


def score(capsys, *words):
    assert main(["score", "--json", *map(str, words)]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_case_small_enough_to_check_by_hand():
    reference = [Turn(0, 10, "a"), Turn(8, 14, "b")]
    output = [Turn(1, 11, "x"), Turn(11, 16, "y")]
    scorer = Scorer(reference, None, Protocol())
    assert scorer.score(output) == Errors(scored=16, miss=3, false_alarm=2, confusion=1)
    assert scorer.mapping(output) == {"x": "a", "y": "b"}
    assert scorer.measure(output).jaccard == pytest.approx([100 * 2 / 11, 100 * 5 / 8])
    assert scorer.measure(output).missed_in_overlap == 2
    forgiving = Scorer(reference, None, Protocol(0.5, ignore_overlaps=True))
    assert forgiving.score(output) == Errors(scored=10, miss=0.5, false_alarm=1.5, confusion=0.5)


@pytest.mark.parametrize("collar", [0, 0.25])
@pytest.mark.parametrize("ignore", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_random_rttms_score_as_in_md_eval(tmp_path, capsys, seed, collar, ignore):
    rng = np.random.default_rng(seed)
    reference, output, uem = (tmp_path / name for name in ("ref", "sys", "uem"))
    write_rttm(reference, {name: random_turns(rng) for name in "abcd"})
    write_rttm(output, {name: random_turns(rng) for name in "abd"})
    write_uem(uem, {name: merge_spans(turn[:2] for turn in random_turns(rng)) for name in "abc"})
    files = ["-r", reference, "-s", output, "-u", uem]
    ours = score(capsys, *files, "--collar", collar, *["--ignore_overlaps"] * ignore)
    assert ours["overall"]["der"] == pytest.approx(
        md_eval(*files, "-c", collar, *["-1"] * ignore), abs=0.0051
    )


def test_vbx_output_scores_as_in_md_eval_and_dscore(shared, capsys):
    folder = shared / "dihard"
    files = ["-r", folder / "ref.rttm", "-s", folder / "vbx.rttm"]
    forgiving = score(capsys, *files, "-u", folder / "uem", "--collar", 0.25, "--ignore_overlaps")
    assert forgiving["overall"]["der"] == pytest.approx(
        md_eval(*files, "-u", folder / "uem", "-c", 0.25, "-1"), abs=0.01
    )
    dscore = (folder / "vbx_dscore_full.txt").read_text().split("*** OVERALL ***")[1].split()
    full = score(capsys, *files)["overall"]
    assert full["der"] == pytest.approx(float(dscore[0]), abs=0.02)
    assert full["jer"] == pytest.approx(float(dscore[1]), abs=0.05)


def test_a_recording_with_no_output_is_missed(tmp_path, capsys):
    write_rttm(tmp_path / "ref", {"a": [Turn(0, 3, "s")], "b": [Turn(0, 1, "s")]})
    write_rttm(tmp_path / "sys", {"a": [Turn(0, 3, "x")]})
    assert main(["score", "-r", str(tmp_path / "ref"), "-s", str(tmp_path / "sys")]) == 0
    printed = capsys.readouterr()
    assert re.search(r"OVERALL \*\*\* +25.00 +25.00 +0.00 +0.00 +50.00", printed.out)
    assert "collar 0 s on each side, overlap scored" in printed.out
    assert "no output for b" in printed.err


def test_dscores_other_flags_and_a_clusterings_folder(tmp_path, capsys):
    write_rttm(tmp_path / "ref", {"a|b": [Turn(0, 9, "long"), Turn(9, 10, "short")]})
    write_rttm(tmp_path / "out/rttm", {"a|b": [Turn(0, 9, "1")]})
    files = ["-r", str(tmp_path / "ref"), "-s", str(tmp_path / "out")]
    assert score(capsys, *files, "--step", 0.01)["overall"]["jer"] == 50
    assert score(capsys, *files, "--jer_min_ref_dur", 2)["overall"]["jer"] == 0
    assert main(["score", *files, "--table_fmt", "github"]) == 0
    assert "| a\\|b " in capsys.readouterr().out


def test_ids_that_differ_are_an_error(tmp_path, capsys):
    write_rttm(tmp_path / "ref", {"call": [Turn(0, 3, "s")]})
    write_rttm(tmp_path / "sys", {"call.wav": [Turn(0, 3, "x")]})
    assert main(["score", "-r", str(tmp_path / "ref"), "-s", str(tmp_path / "sys")]) == 1
    assert "has call where the system has call.wav" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["", "diarize", "cluster", "tune", "fetch", "recipe", "score", "report"])
def test_help_and_scoring_need_no_extra(tmp_path, command):
    write_rttm(tmp_path / "rttm", {"a": [Turn(0, 3, "s")]})
    lines = {"score": "-r rttm -s rttm", "report": "-r rttm -o out a=rttm b=rttm"}
    words = lines.get(command, "--help").split()
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sscdiar", *command.split(), *words],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "sscdiar" in loaded
    assert not loaded & {"torch", "numba"}
    assert command not in lines or not loaded & {"scipy", "sklearn", "matplotlib"}


@pytest.mark.parametrize("collar", [0, 0.25])
@pytest.mark.parametrize("seed", range(4))
def test_time_that_a_reference_excludes_scores_as_in_md_eval(tmp_path, capsys, seed, collar):
    rng = np.random.default_rng(seed)
    reference, output, uem = (tmp_path / name for name in ("ref", "sys", "uem"))
    # md-eval ends a zone only when a later turn or word starts.
    write_rttm(reference, {"a": [*random_turns(rng), Turn(70, 72, "s0")]})
    write_rttm(output, {"a": random_turns(rng)})
    write_uem(uem, {"a": [(0, 75)]})
    files = ["-r", reference, "-s", output, "-u", uem]
    plain = score(capsys, *files, "--collar", collar)["overall"]
    records = [("NOSCORE", "<NA>", 3, 4), ("NON-LEX", "laugh", 8, 1), ("LEXEME", "lex", 30, 0.6)]
    with reference.open("a") as file:
        for record, kind, count, longest in [*records, ("NON-SPEECH", "music", 2, 5)]:
            for start, length in rng.uniform((0, 0.1), (60, longest), (count, 2)):
                print(f"{record} a 1 {start:.4f}* {length:.4f} <NA> {kind} <NA> <NA>", file=file)
    ours = score(capsys, *files, "--collar", collar)["overall"]
    assert ours["scored_seconds"] < plain["scored_seconds"]
    assert ours["der"] == pytest.approx(md_eval(*files, "-c", collar), abs=0.0051)


@pytest.mark.parametrize(
    ("first", "second", "der"),
    [
        ("Guest 1 <NA> <NA>", "Guest 2 <NA> <NA>", 50),
        ("Ann Lee <NA>", "Ann May <NA>", 50),
        ("Ann Lee", "Ann May de Vries 0.9 <NA>", 50),
        ("Ann 0.9 <NA>", "Ann 0.4 1.5", 0),
        ("Ann 1 <NA>", "Ann 1 <NA>", 0),
    ],
)
def test_names_with_spaces_are_told_from_confidences(tmp_path, capsys, first, second, der):
    (tmp_path / "ref").write_text(f"SPEAKER a 1 0 5 <NA> <NA> {first}\nSPEAKER a 1 5 5 <NA> <NA> {second}\n")
    write_rttm(tmp_path / "sys", {"a": [Turn(0, 10, "x")]})
    assert score(capsys, "-r", tmp_path / "ref", "-s", tmp_path / "sys")["overall"]["der"] == der


def test_each_protocol_is_one_flag(tmp_path, capsys):
    write_rttm(tmp_path / "ref", {"a": [Turn(0, 6, "s"), Turn(4, 8, "t")]})
    write_rttm(tmp_path / "sys", {"a": [Turn(0.2, 5, "x"), Turn(5, 8, "y")]})
    files = ["-r", tmp_path / "ref", "-s", tmp_path / "sys", "--protocol"]
    assert score(capsys, *files, "paper")["overall"]["der"] == pytest.approx(0)
    assert score(capsys, *files, "full")["overall"]["der"] == pytest.approx(22)
    assert main(["score", *map(str, files), "paper", "--collar", "0"]) == 1


def test_dscore_gets_no_turn_of_no_length(tmp_path):
    (tmp_path / "score.py").write_text(
        "lengths = [float(line.split()[4]) for name in ('ref', 'sys') for line in open(name)]\n"
        "print('*** OVERALL ***', min(lengths))"
    )
    turns = {"a": [Turn(0, 3, "s"), Turn(4, 4, "s"), Turn(5, 5.0002, "t")]}
    assert dscore_der(tmp_path, DataDir({}, references=turns), turns, Protocol()) == 3


def sides(folder, reference, output, uem):
    write_rttm(folder / "ref", reference)
    write_rttm(folder / "sys", output)
    write_uem(folder / "uem", dict.fromkeys(uem, ((0, 10),)))
    return ["-r", folder / "ref", "-s", folder / "sys", "-u", folder / "uem"]


def refusal(capsys, *words):
    assert main(["score", *map(str, words)]) == 1
    return capsys.readouterr().err


TALK = {"talk": [Turn(0, 9, "s")]}


@pytest.mark.parametrize(("start", "jer"), [(0, 100), (12, 0)])
def test_jer_where_the_uem_leaves_no_reference_speech(tmp_path, capsys, start, jer):
    reference = {"a": [Turn(20, 25, "s")]}
    output = {"a": [Turn(start, start + 5, "x")]}
    alone = score(capsys, *sides(tmp_path, reference, output, ["a"]))
    assert alone["overall"]["jer"] == alone["files"]["a"]["jer"] == alone["overall"]["der"] == jer
    # md-eval divides by zero on that recording alone, so it gets company.
    files = sides(tmp_path, reference | TALK, output | TALK, ["a", "talk"])
    both = score(capsys, *files)
    assert both["overall"]["der"] == pytest.approx(md_eval(*files), abs=0.0051)
    assert (both["files"]["a"]["jer"], both["overall"]["jer"]) == (jer, 0)


@pytest.mark.parametrize("uem", [["talk", "faint", "quiet"], ["talk", "faint"]])
def test_a_recording_that_only_the_uem_and_one_side_mention(tmp_path, capsys, uem):
    files = sides(tmp_path, TALK | {"faint": [Turn(0, 1, "s")]}, TALK | {"quiet": [Turn(0, 5, "x")]}, uem)
    scores = score(capsys, *files)
    assert scores["overall"]["der"] == md_eval(*files) == 10
    assert {name: row["der"] for name, row in scores["files"].items()} == dict.fromkeys(uem, 100) | {
        "talk": 0
    }


def test_a_uem_does_not_excuse_ids_that_differ(tmp_path, capsys):
    call = [Turn(0, 3, "s")]
    files = sides(tmp_path, TALK | {"call": call}, TALK | {"Call.wav": call}, ["talk", "call"])
    assert "has call where the system has Call.wav" in refusal(capsys, *files)


@pytest.mark.parametrize("flag", ["-r", "-s"])
def test_two_accounts_of_one_recording_are_not_pooled(tmp_path, capsys, flag):
    turns = [Turn(0, 5, "a"), Turn(4.5, 9, "b")]
    write_rttm(tmp_path / "whole", {"call": turns})
    write_rttm(tmp_path / "rival", {"call": [Turn(0.2, 9, "x")]})
    write_rttm(tmp_path / "a", {"call": turns[:1]})
    write_rttm(tmp_path / "b", {"call": turns[1:]})
    other = ["-s" if flag == "-r" else "-r", tmp_path / "whole", flag]
    said = refusal(capsys, *other, tmp_path / "whole", tmp_path / "rival")
    assert "whole and " in said and "rival both label the same speech of call" in said
    for parts in (["a", "b"], ["whole", "whole"]):
        overall = score(capsys, *other, *(tmp_path / name for name in parts))["overall"]
        assert (overall["der"], overall["scored_seconds"]) == (0, 9.5)


def test_our_own_output_is_a_reference_only_when_it_is_named_or_corrected(tmp_path, capsys):
    for name in "ab":
        write_own(tmp_path / f"{name}.rttm", format_rttm({name: [Turn(0, 4, "1")]}))
    assert "only sscdiar's own unedited results" in refusal(capsys, "-r", tmp_path, "-s", tmp_path)
    assert main(["score", "-r", str(tmp_path / "a.rttm"), "-s", str(tmp_path)]) == 0
    assert "the score is agreement, not error" in capsys.readouterr().err
    write_rttm(tmp_path / "b.rttm", {"b": [Turn(0, 4, "Ann")]})
    assert list(score(capsys, "-r", tmp_path, "-s", tmp_path)["files"]) == ["b"]
