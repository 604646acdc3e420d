"""`sscdiar report`: its figures against md-eval's, and its page in a real browser, opened from a file."""

import csv
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from support.scoring import md_eval_output, random_turns

from sscdiar.annotations.rttm import write_rttm, write_uem
from sscdiar.cli.main import main
from sscdiar.core.timeline import Turn

MARKUP = "</script><img/src=x/onerror=alert(1)>&amp;é"
PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
# Seconds 0 to 4 are right, 4 to 6 missed in overlap, 6 to 8 confused, 8 to 10 right, and 10 to 12 a false alarm.
REFERENCE = [Turn(0, 6, MARKUP), Turn(4, 10, "bob")]
OUTPUT = [Turn(0, 8, "1"), Turn(8, 12, "2")]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def report(line):
    return main(["report", *line.split()])


def table(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def write_corpus(folder, recordings):
    rng = np.random.default_rng(0)
    names = [f"call{number}" for number in range(recordings)]
    for side in ("ref", "one", "two"):
        write_rttm(folder / side, {name: random_turns(rng) for name in names})
    write_uem(folder / "uem", dict.fromkeys(names, ((5, 60),)))


@pytest.mark.parametrize(("protocol", "flags"), [("full", []), ("paper", ["-c", 0.25, "-1"])])
def test_each_figure_is_md_evals(tmp_path, protocol, flags):
    write_corpus(tmp_path, 6)
    assert (
        report(f"-r {tmp_path}/ref -u {tmp_path}/uem --protocol {protocol} -o out one=one two=two ref=ref")
        == 0
    )
    rows = table(tmp_path / "out/results.tsv")
    for row in rows:
        printed = md_eval_output("-r", "ref", "-s", row["system"], "-u", "uem", *flags)
        labels = ("SCORED SPEAKER", "MISSED SPEAKER", "FALARM SPEAKER", "SPEAKER ERROR")
        scored, *parts = (float(re.search(rf"{label} TIME = *([\d.]+)", printed)[1]) for label in labels)
        ours = [float(row[name]) for name in ("der", "miss", "false_alarm", "confusion")]
        assert ours == pytest.approx([100 * part / scored for part in (sum(parts), *parts)], abs=0.03)
    assert (rows[2]["system"], rows[2]["jer"], rows[2]["right_counts"]) == ("ref", "0.00", "100.00")
    pairs = {(row["system"], row["other"]): row for row in table(tmp_path / "out/comparisons.tsv")}
    assert len(pairs) == 6 and pairs["one", "ref"]["difference"] == rows[0]["der"]
    assert [pairs[pair]["verdict"] for pair in (("one", "ref"), ("ref", "one"))] == ["worse", "better"]
    assert not any(str(tmp_path) in path.read_text() for path in (tmp_path / "out").glob("[!.]*"))


def test_only_our_own_report_of_the_same_references_is_replaced(tmp_path, capsys):
    write_corpus(tmp_path, 2)
    assert report("-r ref -o out one=one") == report("-o out -r ref one=one two=two") == 0
    assert len(table(tmp_path / "out/results.tsv")) == 2
    assert report("-r two -o out one=one") == 1
    (tmp_path / "out/results.md").write_text("my notes")
    assert report("-r ref -o out one=one") == 1 and "--overwrite" in capsys.readouterr().err
    assert len(table(tmp_path / "out/results.tsv")) == 2
    assert report("-r ref -o out --overwrite one=one") == 0


@pytest.mark.parametrize(
    ("systems", "message"),
    [
        ("", "at least one system"),
        ("one", "one: give a system as NAME=RTTM"),
        ("a=one a=two", "another system is called a"),
        ("a=three", "three: no such file"),
        ("a=other", "where a has elsewhere"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(tmp_path, capsys, systems, message):
    write_corpus(tmp_path, 1)
    write_rttm(tmp_path / "other", {"elsewhere": OUTPUT})
    assert report(f"-r ref -o out {systems}") == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.fixture
def show(tmp_path):
    """Opens the report, and fails the test if the page logs any fault."""
    program = shutil.which("chromium") or pytest.skip("needs chromium on PATH")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])

        def show(**device):
            page = browser.new_page(**device)
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda message: faults.append(message.text))
            page.goto((tmp_path / "out/report.html").as_uri())
            page.wait_for_selector("canvas")
            return page

        yield show
    assert not faults


def marks_at(page, seconds, view):
    """The kinds of mark that the first canvas has in the column of pixels at each of `seconds`."""
    script = """([seconds, [from, to]]) => {
      const canvas = document.querySelector("canvas");
      const { left, width } = plotArea(canvas);
      const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d", { willReadFrequently: true });
      copy.drawImage(canvas, 0, 0);
      return seconds.map((second) => {
        const x = (left + (width * (second - from)) / (to - from)) * devicePixelRatio;
        const pixels = copy.getImageData(x, 0, 1, canvas.height - 20).data;
        const colours = [...pixels].map((value) => value.toString(16).padStart(2, "0")).join("").match(/.{8}/g);
        const kinds = ["miss", "falseAlarm", "confusion", "overlap"];
        return kinds.filter((kind) => colours.includes(`${markColour(kind).slice(1)}ff`)).join();
      });
    }"""
    return page.evaluate(script, [seconds, view])


def test_a_timeline_shows_each_kind_of_error_on_a_phone(tmp_path, show):
    write_rttm(tmp_path / "ref", {MARKUP: REFERENCE, "easy": OUTPUT})
    write_rttm(tmp_path / "sys", {MARKUP: OUTPUT, "easy": OUTPUT})
    write_uem(tmp_path / "uem", {MARKUP: [(0, 11)], "easy": [(0, 12)]})
    assert report("-r ref -u uem -o out a-system-with-a-long-name=sys") == 0
    page = show(**PHONE)
    expect(page.locator("article h3").first).to_contain_text(MARKUP)
    figures = page.locator("article").first.locator("td").all_inner_texts()[1:7]
    assert figures == ["41.67", "16.67", "8.33", "16.67", "2", "16.67"]
    marks = marks_at(page, [2, 4.5, 7, 9, 10.5, 11.5], [0, 12])
    assert marks == ["", "miss,overlap", "confusion", "", "falseAlarm", ""]
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    canvas = page.locator("canvas").first
    canvas.scroll_into_view_if_needed()
    whole = canvas.screenshot()
    canvas.drag_to(canvas, source_position={"x": 150, "y": 9}, target_position={"x": 250, "y": 9})
    assert canvas.screenshot() != whole
    page.get_by_role("button", name="Zoom out").tap()
    assert canvas.screenshot() == whole


def test_500_recordings_are_drawn_a_page_at_a_time_worst_first(tmp_path, show):
    write_corpus(tmp_path, 500)
    assert report("-r ref -u uem -o out one=one") == 0
    page = show()
    page.get_by_role("button", name="Show more (480 left)").click()
    for order, column in (("DER", 2), ("False alarm", 4)):
        if order != "DER":
            page.get_by_label("Rank by").select_option(label=order)
        rates = [float(text) for text in page.locator(f".ranked td:nth-child({column})").all_inner_texts()]
        assert rates == sorted(rates, reverse=True) and len(rates) == (40 if order == "DER" else 20)
    page.get_by_label("Find").fill("call499")
    expect(page.locator("article")).to_have_count(1)
