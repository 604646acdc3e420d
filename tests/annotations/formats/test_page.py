"""The page, opened from a file in a real browser."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright

import sscdiar
from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import render
from sscdiar.cli.main import run_command
from sscdiar.core.timeline import Turn, Word

MARKUP = '</script><img src=x onerror="document.title=1"> & "Ω"'
PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}

# Forty lines of two words in ten seconds. The sixth and the thirty-first are doubtful.
LONG = Diarization(
    "call",
    tuple(Turn(i / 4, (i + 1) / 4, "12"[i % 2], {5: 0.6, 30: 0.3}.get(i, 0.99)) for i in range(40)),
    *(10, "m", "s"),
    words=tuple(Word(i / 8, (i + 1) / 8, f"w{i}.", "12"[i // 2 % 2]) for i in range(80)),
)


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's page, and fails the test if the page logs any fault."""
    pages = []
    faults = []

    def show(result, with_audio=False, **device):
        audio = tmp_path / "call.wav"
        soundfile.write(audio, 0.1 * np.sin(np.arange(80000) / 3), 8000)
        sscdiar.save(result, tmp_path / "call.html", audio if with_audio else None)
        audio.unlink()
        page = browser.new_page(**{"viewport": {"width": 1000, "height": 640}, **device})
        pages.append(page)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.goto((tmp_path / "call.html").as_uri())
        return page

    yield show
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture
def saved(tmp_path):
    def saved(page, name):
        page.click("text=Save…")
        with page.expect_download() as download:
            page.click(f"text=Save {name}")
        path = tmp_path / "downloads" / download.value.suggested_filename
        download.value.save_as(path)
        return path

    return saved


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def test_the_scripts_own_tests():
    if not shutil.which("node"):
        pytest.skip("needs node on PATH")
    files = (Path(__file__).parent / "script").glob("*.test.mjs")
    done = subprocess.run(["node", "--test", *files], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_corrections_survive_a_reload_and_reach_the_subtitles(show, saved, talk, tmp_path):
    page = show(talk())
    page.click("text=late")
    page.click("#choices >> text=Speaker 2")
    page.dblclick("text=Hello,")
    page.keyboard.type("Howdy,\n")
    page.reload()
    expect(page.locator("#message")).to_contain_text("Restored 2 changes")
    result = saved(page, "JSON")
    assert run_command("cli.convert", ["--format", "srt", "-o", str(tmp_path), str(result)], "convert") == 0
    for subtitles in (tmp_path / "call.srt", saved(page, "SRT")):
        text = subtitles.read_text("utf-8")
        assert "00:00:00,500 --> 00:00:02,800\nAnn Lee: Howdy," in text and "Speaker 2: late" in text
    press(page, "Control+z Control+z")
    assert sscdiar.load(saved(page, "JSON")) == talk()


def test_an_unedited_page_saves_what_python_does(show, saved, talk):
    turns = (Turn(0.5, 2.5, "1", 0.5), Turn(2.5, 4.0, "__proto__", 0.7), Turn(6, 80, "1", 0.9))
    words = (*talk("1", "__proto__").words, *(Word(time, time + 1, "On.", "1") for time in range(11, 80)))
    result = Diarization(
        *("call", turns, 80, "m", "s", (Turn(0.5, 3, "1", 0.5), *turns[1:])),
        words=words,
        voices={"1": Voice(76.5, (), 0.8)},
        channels={"1": 1, "__proto__": 2},
        warnings=("is cut short",),
    )
    page = show(result)
    loaded = sscdiar.load(saved(page, "JSON"))
    assert vars(loaded) == vars(result) and [turn.confidence for turn in loaded.all_turns] == [0.5, 0.7, 0.9]
    assert saved(page, "RTTM").read_text() == result.to_rttm()


def test_everything_is_done_by_keyboard(show, tmp_path):
    page = show(LONG)
    press(page, "n")
    expect(page.locator("section.chosen")).to_contain_text("w60.")
    expect(page.locator("section.chosen")).to_be_in_viewport()
    press(page, "2 n c Home Shift+ArrowRight 0 ArrowDown ArrowDown ArrowRight ArrowRight s /")
    page.keyboard.type("W7\n")
    expect(page.locator("#found")).to_have_text("2 of 11")
    press(page, "Escape Enter")
    page.keyboard.type("two words\n")
    expect(page.locator("#doubtful")).to_be_disabled()
    with page.expect_download() as download:
        press(page, "Control+s")
    download.value.save_as(tmp_path / "call.json")
    result = sscdiar.load(tmp_path / "call.json")
    assert result.turns[:4] == ((0, 0.125, "3"), (0.125, 0.25, "1"), (0.25, 0.375, "2"), (0.375, 0.5, "2"))
    assert result.words[60].speaker == "2" and [word.word for word in result.words[70:73]] == [
        "two",
        "words",
        "w71.",
    ]


def test_the_transcript_follows_the_sound_until_it_is_scrolled(show):
    page = show(LONG, with_audio=True)
    audio = page.locator("audio")
    playing = page.locator(".word.playing")
    expect(audio).to_have_js_property("readyState", 4)
    assert audio.evaluate("a => a.duration") == pytest.approx(10, abs=0.1)
    page.click("text=w3.")
    assert audio.evaluate("a => a.currentTime") == pytest.approx(3 / 8, abs=0.001)
    expect(playing).to_have_text("w3.")
    press(page, "Space PageDown PageDown")
    expect(page.locator("#follow")).to_be_visible()
    page.wait_for_timeout(600)
    expect(page.locator("section").first).not_to_be_in_viewport()
    expect(page.locator("section").nth(24)).to_be_in_viewport()
    lane = page.locator(".lane").first
    lane.click(position={"x": 0.93 * lane.bounding_box()["width"], "y": 5})
    expect(playing).to_have_text("w79.", timeout=30_000)
    expect(playing).to_be_in_viewport()


def test_a_stretch_that_is_dragged_over_goes_to_someone_else(show):
    page = show(LONG)
    page.get_by_text("w1.", exact=True).hover(position={"x": 1, "y": 8})
    page.mouse.down()
    page.get_by_text("w4.", exact=True).hover()
    page.mouse.up()
    expect(page.locator(".word.selected")).to_have_count(4)
    page.click("text=+ New")
    assert [name[-1] for name in page.locator("section b").all_text_contents()[:5]] == list("13331")


def test_names_stay_text_and_joining_and_clearing_show(show, saved, talk):
    page = show(talk(MARKUP))
    names = page.locator("section b")
    boxes = page.locator("#speakers input:visible")
    assert names.all_text_contents() == [MARKUP, "Speaker 2", MARKUP]
    assert page.locator("section p").all_inner_texts() == ['Hello, "R&D" <i>here.', "你好。", "=1+1 late"]
    boxes.last.fill(" <img/src=x>  太郎 ")
    boxes.first.fill("")
    assert saved(page, "text").read_text("utf-8").splitlines()[1:] == [
        "[0:02] <img/src=x> 太郎: 你好。",
        "[0:06] Speaker 1: =1+1 late",
    ]
    assert page.locator("img, i").count() == 0 and page.title() == "call"
    boxes.first.fill("<img/src=x> 太郎")
    press(page, "Enter")
    expect(page.locator("#message")).to_contain_text("Joined Speaker 1 with <img/src=x> 太郎")
    expect(boxes).to_have_count(1)
    joined = sscdiar.load(saved(page, "RTTM")).all_turns
    assert joined == ((0.5, 4, "<img/src=x>_太郎"), (6, 8, "<img/src=x>_太郎"))


def test_turns_without_words_are_corrected_on_a_phone(show, saved, talk):
    page = show(talk(with_words=False), **PHONE)
    page.locator(".stretch").last.tap()
    page.tap("#tools >> text=Split")
    page.tap("#choices >> text=Speaker 2")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("main").bounding_box()["height"] > 320
    *_, first_half, second_half = sscdiar.load(saved(page, "JSON")).all_turns
    assert first_half == (6, pytest.approx(7, abs=0.1), "Ann Lee") and second_half == (first_half.end, 8, "2")


def test_a_page_of_silence_takes_every_key(show):
    page = show(Diarization("call", (), 0, "m", "s"))
    press(page, "ArrowDown ArrowRight Shift+ArrowUp End Enter Space 1 0 s c e f n p Escape Control+z")
    expect(page.locator("main")).to_have_text("No speech was found.")


def test_the_browser_reads_our_webvtt(browser, talk):
    script = """async (text) => {
        document.body.innerHTML = "<video><track></video>";
        const track = document.querySelector("track");
        track.src = URL.createObjectURL(new Blob([text]));
        track.track.mode = "hidden";
        await new Promise((done, failed) => { track.onload = done; track.onerror = failed; });
        const voice = track.track.cues[0].getCueAsHTML().firstChild;
        return [track.track.cues.length, voice.title.trim(), voice.textContent];
    }"""
    name = '<b>"A"&B --> Ω --'
    text = render("vtt", replace(talk(name), channels={name: 1}), Source()).decode()
    assert browser.new_page().evaluate(script, text) == [4, name, 'Hello, "R&D" <i>here.']
