"""The page, in a real browser."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright
from support.tiny_onnx import RATE, conversation, write_model

import sscdiar
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import write_outputs
from sscdiar.annotations.rttm import read_rttm
from sscdiar.core.timeline import Turn, Word

MARKUP = '</script><img src=x onerror="document.title=1"> & "Ω"'


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def show(browser, tmp_path):
    page, faults = browser.new_page(viewport={"width": 1000, "height": 600}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))

    def show(result, with_audio=True):
        audio = tmp_path / "call.wav"
        soundfile.write(audio, 0.1 * np.sin(np.arange(80000) / 3), 8000)
        write_outputs(tmp_path, result, ["html", "vtt"], Source(audio, audio) if with_audio else Source())
        audio.unlink()
        page.goto((tmp_path / "call.html").as_uri())
        return page

    yield show
    page.close()
    assert not faults


def saved(page, button):
    with page.expect_download() as download:
        page.click(f"text={button}")
    return download.value


def test_clicks_seek_and_the_transcript_follows_the_sound(show, talk):
    words = tuple(Word(i / 8, (i + 1) / 8, f"w{i}.", ("Ann Lee", "2")[i // 2 % 2]) for i in range(80))
    page = show(replace(talk(), words=words))
    audio, current = page.locator("audio"), page.locator("span.current")
    expect(audio).to_have_js_property("readyState", 4)
    assert audio.evaluate("a => a.duration") == pytest.approx(10, abs=0.1)
    page.click("text=w3.")
    assert audio.evaluate("a => a.currentTime") == pytest.approx(3 / 8, abs=0.001)
    expect(current).to_have_text("w3.")
    lane = page.locator(".lane").first
    lane.click(position={"x": 0.905 * lane.bounding_box()["width"], "y": 5})
    expect(current).to_have_text("w72.")
    expect(current).to_be_in_viewport()
    page.keyboard.press("Space")
    expect(current).to_have_text("w79.", timeout=30_000)


def test_names_stay_text_and_are_saved(show, talk):
    page = show(talk(MARKUP))
    assert page.locator("section b").all_text_contents() == [MARKUP, "Speaker 2", MARKUP]
    assert page.locator("section p").all_text_contents() == ['Hello, "R&D" <i>here.', "你好。", "=1+1 late"]
    page.locator("input").first.fill(" 山田  太郎 ")
    page.locator("input").last.fill("<img/src=x>")
    assert page.locator("img, i").count() == 0 and page.title() == "call"
    rttm = saved(page, "Save RTTM")
    assert rttm.suggested_filename == "call.rttm"
    turns = [(0.5, 3, "山田_太郎"), (2.5, 4, "<img/src=x>"), (6, 8, "山田_太郎")]
    assert read_rttm(rttm.path()) == {"call": turns}
    assert saved(page, "Save text").path().read_text("utf-8").splitlines()[1] == "[0:02] <img/src=x>: 你好。"


def test_joining_speakers_and_enrolling_from_a_page_without_words_or_sound(show, tmp_path):
    turns = (Turn(0, 3, "1"), Turn(2.5, 6, "2"), Turn(6, 12, "3"))
    page = show(Diarization("call", turns, 12, "m", "s"), with_audio=False)
    page.locator("section").last.click()
    expect(page.locator("section.current b")).to_have_text("Speaker 3")
    for box in page.locator("input").all()[:2]:
        box.fill("Zoë")
    rttm = saved(page, "Save RTTM").path()
    assert read_rttm(rttm) == {"call": [(0, 6, "Zoë"), (6, 12, "1")]}
    soundfile.write(tmp_path / "call.wav", conversation([0, 1]), RATE)
    write_model(model := tmp_path / "m.onnx")
    learned = sscdiar.enrol(
        tmp_path / "call.wav", voices=tmp_path / "v", rttm=rttm, model=model, segmentation=None
    )
    assert learned == {"Zoë": 6}


def test_the_browser_reads_our_webvtt(browser, talk, tmp_path):
    write_outputs(tmp_path, talk('<b>"A"&B --> Ω'), ["vtt"], Source())
    script = """async (text) => {
        document.body.innerHTML = "<video><track></video>";
        const track = document.querySelector("track");
        track.src = URL.createObjectURL(new Blob([text]));
        track.track.mode = "hidden";
        await new Promise((done, failed) => { track.onload = done; track.onerror = failed; });
        const voice = track.track.cues[0].getCueAsHTML().firstChild;
        return [track.track.cues.length, voice.title, voice.textContent];
    }"""
    found = browser.new_page().evaluate(script, (tmp_path / "call.vtt").read_text("utf-8"))
    assert found == [4, '<b>"A"&B --> Ω', 'Hello, "R&D" <i>here.']
