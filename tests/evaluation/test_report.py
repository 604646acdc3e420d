import base64
import csv
import json
import re
import zlib
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import PROTOCOLS, Scorer
from sscdiar.evaluation.published import published_der
from sscdiar.evaluation.report.files import report_files
from sscdiar.evaluation.report.markdown import results_markdown
from sscdiar.evaluation.report.page import render_report
from sscdiar.evaluation.results import Curve, Results, Scatter, Table
from sscdiar.evaluation.runs import score_run

AWKWARD = "</script><marquee a=\"'>&amp;$\\x$|é"
REFERENCES = {"a": [Turn(0, 6, "ann"), Turn(6, 10, "bob")], "b": [Turn(0, 30, "cat")]}
OUTPUTS = {
    "a": [Turn(0, 1, "3"), Turn(1, 6, "2"), Turn(6, 9, "1")],
    "b": [Turn(0, 15, "1"), Turn(15, 30, "2")],
}


def make_run(system, count, turns, references=REFERENCES, protocol="full"):
    scorers = {key: Scorer(reference, None, PROTOCOLS[protocol]) for key, reference in references.items()}
    return score_run(system, count, turns, scorers)


def results_tsv(results):
    return report_files(results)["results.tsv"]


RUNS = [make_run("plda-ahc", "known", REFERENCES), make_run("plda-ahc", "unknown", OUTPUTS)]
RESULTS = Results(
    "calls", "Simulated.", "no collar", "", {"callhome": ["a", "b"], "half": ["a"]}, REFERENCES, RUNS
)


def awkward_results():
    references = {AWKWARD: [Turn(0, 10, AWKWARD)], "best": [Turn(0, 9, "x")], "worst": [Turn(0, 20, "x")]}
    run = make_run(AWKWARD, "unknown", {key: [Turn(0, 9, AWKWARD)] for key in references}, references)
    return Results(
        *(AWKWARD, AWKWARD, AWKWARD, "", {AWKWARD: list(references)}, references, [run]),
        curves=[Curve(AWKWARD, AWKWARD, {AWKWARD: [(0, 5), (1, 4)], "empty": []}, {AWKWARD: 1})],
        tables=[Table(AWKWARD, [AWKWARD], [[AWKWARD]], AWKWARD)],
        scatters=[Scatter(AWKWARD, [(0, 0), (1, 1)], [AWKWARD, "_\x01語"], ["1", "2"])],
        warnings=[AWKWARD],
        provenance={AWKWARD: AWKWARD},
    )


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags = []
        self.texts = []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def rows(results):
    table = csv.DictReader(results_tsv(results).splitlines(), delimiter="\t")
    return {(row["set"], row["count"]): row for row in table}


def timelines(html):
    return json.loads(zlib.decompress(base64.b64decode(re.search(r'"text/plain">(.*?)<', html)[1])))


def test_tsv_weights_der_by_time_and_jer_by_speaker():
    lines = [line.split("\t") for line in results_tsv(RESULTS).splitlines()]
    assert lines[0][:8] == ["system", "set", "count", "der", "miss", "false_alarm", "confusion", "jer"]
    assert lines[3][:8] == ["plda-ahc", "callhome", "unknown", "42.50", "2.50", "0.00", "40.00", "30.56"]
    assert len(lines) == 5 and rows(RESULTS)["half", "unknown"]["der"] == "20.00"


def test_markdown_is_aligned():
    assert results_markdown(RESULTS).splitlines()[2:5] == [
        "| system   | callhome known | callhome unknown | half known | half unknown |",
        "| -------- | -------------: | ---------------: | ---------: | -----------: |",
        "| plda-ahc |           0.00 |            42.50 |       0.00 |        20.00 |",
    ]
    narrow = results_markdown(RESULTS, width=60)
    assert narrow.split("##")[0].count("| system") == 2 and "no collar" in narrow and "Simulated." in narrow


def test_an_outside_scorers_der_is_used_and_named():
    results = replace(RESULTS, runs=[replace(RUNS[1], der_override={"half": 19.5})])
    assert [row["der"] for row in rows(results).values()] == ["42.50", "19.50"]
    assert "19.50" in results_markdown(results) and "dscore" in results_markdown(results)


def test_published_figures_appear_only_for_the_real_corpus():
    real = replace(RESULTS, published="callhome", protocol=str(PROTOCOLS["paper"]))
    assert [row["published_der"] for row in rows(real).values()] == ["7.0", "", "8.0", ""]
    assert "published" not in results_tsv(RESULTS) + results_markdown(RESULTS)
    assert "callhome unknown, published" in results_markdown(real)
    for text in ("unknown, published", "8.0"):
        assert text in Page(render_report(real)).texts and text not in Page(render_report(RESULTS)).texts


def test_both_protocols_are_shown_and_only_the_papers_has_published_figures():
    outputs = {"a": [Turn(0, 6.25, "1"), Turn(6.25, 10, "2")], "b": REFERENCES["b"]}
    rescored = {name: [make_run("plda-ahc", "known", outputs, protocol=name)] for name in PROTOCOLS}
    full = str(PROTOCOLS["full"])
    results = replace(RESULTS, published="callhome", protocol=full, runs=rescored["full"], rescored=rescored)
    row = rows(results)["half", "known"]
    assert (row["der"], row["der_full"], row["der_paper"]) == ("2.50", "2.50", "0.00")
    first, second, *_ = results_markdown(results).split("## ")
    assert "2.50" in first and "published" not in first and "published_der" not in row
    assert "2.50" not in second and " 7.0 |" in second
    assert render_report(results).count('<table class="main">') == 2


def test_a_difference_that_chance_explains_is_in_brackets():
    references = {str(call): [Turn(0, 100, "ann")] for call in range(6)}
    missed = {"plda-ahc": [10] * 6, "steady": [9] * 5 + [8], "lucky": [0, 0, 0, 0, 20, 20]}
    missed |= {"plda-ahc+vb": [5] * 6, "steady+vb": [4, 6] * 3}
    runs = [
        make_run(system, "known", {str(i): [Turn(s, 100, "1")] for i, s in enumerate(seconds)}, references)
        for system, seconds in missed.items()
    ]
    results = replace(RESULTS, sets={"calls": list(references)}, references=references, runs=runs)
    shown = ["10.00", "8.83", "(6.67)", "5.00", "(5.00)"]
    assert [line.split("|")[3].strip() for line in results_markdown(results).splitlines()[4:9]] == shown
    assert "within noise of plda-ahc's" in results_markdown(results)
    assert set(shown) <= set(Page(render_report(results)).texts)
    assert results_tsv(results).splitlines()[2].split("\t")[9:] == ["plda-ahc", "-1.17", "0.43"]


def test_a_recording_with_no_reference_is_named_once():
    results = replace(RESULTS, sets={"calls": ["a", "b", "iaeu"]})
    assert "Left out of scoring and tuning, for want of a reference: iaeu." in results_markdown(results)
    assert "calls (2)" in Page(render_report(results)).texts
    assert results_markdown(replace(results, note="The key has no reference for iaeu.")).count("iaeu") == 1
    assert "Left out" not in results_markdown(RESULTS)


def test_published_figures_are_the_papers(shared):
    paper = (shared.parent / "paper.tex").read_text()

    def figures(label, row):
        table = paper.split(f"\\label{{{label}}}")[1]
        return [float(text) for text in re.findall(r"\d+\.\d", table.split(row, 1)[1].split("\\\\")[0])]

    def ours(corpus, sets, *systems):
        counts = ("known", "unknown")
        return [
            published_der(corpus, name, system, count)
            for count in counts
            for system in systems
            for name in sets
        ]

    both = {"cosine-ahc": "cosine + AHC", "cosine-spectral": "Spec. Clus.", "plda-ahc": "PLDA + AHC"}
    both |= {"cosine-pic": "cosine + PIC", "ssc-pic": "SSC-PIC", "ssc-pic-temporal": "Temporal continuity"}
    for system, row in (both | {"ssc-ahc": "SSC-AHC"}).items():
        assert ours("callhome", ["callhome"], system) == figures("tab:callhome", row)
    for system, row in (both | {"ssc-plda-ahc": "SSC-PLDA-AHC", "plda-pic": "PLDA + PIC"}).items():
        assert ours("ami", ["ami_dev", "ami_eval"], system) == figures("tab:ami_known", row)
    for system, row in {"plda-ahc": "Baseline", "ssc-pic-temporal": "SSC-PIC"}.items():
        assert ours("callhome", ["callhome"], system, f"{system}+vb") == figures("tab:comparision", row)
        assert ours("ami", ["ami_dev_no_tno", "ami_eval_no_tno"], system) == figures(
            "tab:comparision_AMI", row
        )


def test_timelines_number_output_speakers_by_their_mapping():
    recording = timelines(render_report(RESULTS))["recordings"][0]
    assert recording["speakers"] == ["ann", "bob"] and recording["track"] == [0, 600, 0, 0, 400, 1]
    assert recording["outputs"][1] == {
        "rates": {"der": 20, "miss": 10, "missedInOverlap": 0, "falseAlarm": 0, "confusion": 10},
        "speakers": 3,
        "track": [0, 100, 2, 0, 500, 0, 0, 300, 1],
    }


def test_speaker_counts():
    run = make_run("system", "unknown", {"a": REFERENCES["a"], "b": OUTPUTS["b"]})
    html = render_report(replace(RESULTS, runs=[run]))
    matrix = re.search(r'<table class="matrix">.*?</table>', html, re.DOTALL)[0]
    cells = re.findall(r"<t[hd](?: [^>]*)?>([^<]*)", matrix)
    assert cells == ["", "1", "2", "1", "", "1", "2", "", "1"] and "exact in 1 of 2" in html


def test_outputs_without_references_still_get_timelines():
    results = replace(RESULTS, references={}, runs=[score_run("system", "unknown", OUTPUTS, {})])
    html = render_report(results)
    assert "Nothing was scored" in html and not rows(results)
    assert timelines(html)["recordings"][1]["outputs"] == [
        {"rates": None, "speakers": 2, "track": [0, 1500, 0, 0, 1500, 1]}
    ]


def test_ids_and_labels_stay_text_and_nothing_is_fetched():
    html = render_report(awkward_results())
    page = Page(html)
    assert "<marquee" not in html and page.texts.count(AWKWARD) >= 10
    links = [
        value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")
    ]
    figures = [base64.b64decode(link.split(",")[1]) for link in links if not link.startswith("#")]
    assert len(figures) == 2 and all(AWKWARD in ElementTree.fromstring(svg).itertext() for svg in figures)
    assert html == render_report(awkward_results())
    row = results_markdown(awkward_results()).splitlines()[4]
    assert re.findall(r"(?<!\\)[|<]", row) == ["|"] * 9


def test_an_outside_row_meets_each_of_ours_and_is_never_the_baseline():
    ours = [replace(run, system="ours") for run in RUNS]
    theirs = replace(make_run("theirs", "unknown", OUTPUTS | {"b": REFERENCES["b"]}), outside=True)
    files = report_files(replace(RESULTS, runs=[theirs, *ours], notes=["Ours were given the speech."]))
    table = csv.DictReader(files["comparisons.tsv"].splitlines(), delimiter="\t")
    differences = {
        row["other_count"]: row["difference"]
        for row in table
        if (row["system"], row["set"], row["other"]) == ("theirs", "callhome", "ours")
    }
    assert differences == {"known": "5.00", "unknown": "-37.50"}
    for name in ("results.md", "report.html"):
        for text in ("(-5.00 ± ", "(+37.50 ± ", "within noise of ours", "Ours were given the speech."):
            assert text in files[name]


def test_an_outside_row_may_lack_a_set():
    theirs = replace(make_run("theirs", "unknown", OUTPUTS, {"b": REFERENCES["b"]}), outside=True)
    files = report_files(replace(RESULTS, sets={"dev": ["a"], "test": ["b"]}, runs=[*RUNS, theirs]))
    assert "theirs\ttest" in files["results.tsv"] and "theirs\tdev" not in files["results.tsv"]
    assert "DER on test" in files["results.md"] and "DER on dev" not in files["results.md"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "./run.sh --audio-dir /home/jo/calls --model=/home/jo/m.onnx",
            "./run.sh --audio-dir calls --model=m.onnx",
        ),
        (r"--audio-dir /home/jo/My\ Data/calls/ exp/a", "--audio-dir calls/ exp/a"),
        (
            "--compare 'a=/home/jo/a.rttm b=/home/jo/b' '/home/jo lee/calls'",
            "--compare 'a=a.rttm b=b' 'calls'",
        ),
        ("See /home/jo/key, and/or https://example.org/a/b.", "See key, and/or https://example.org/a/b."),
    ],
)
def test_no_absolute_path_is_shared(text, shown):
    tables = [Table("Settings", ["settings"], [[text]], text)]
    results = replace(RESULTS, note=text, provenance={"command": text}, warnings=[text], tables=tables)
    files = report_files(results)
    assert Page(files["report.html"]).texts.count(shown) == 4
    assert not any("/home" in content for content in files.values())
