"""The service's page in a real browser, whose microphone plays a file."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from support.service import Held, serving, wait_until, wav

import sscdiar
from sscdiar.service.access import Access

CALL = wav([0, 1, 0])
DROP = """async ([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(bytes, (c) => c.charCodeAt(0))], name));
  document.querySelector("#drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
PATIENT = {"timeout": 30_000}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    sound = tmp_path_factory.mktemp("microphone") / "sound.wav"
    sound.write_bytes(wav([0, 1], 3))
    microphone = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    flags = ["--disable-gpu", *microphone, f"--use-file-for-fake-audio-capture={sound}"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser):
    """A page that fails its test if it logs a fault, other than a refusal by the service."""
    page = browser.new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    yield page
    page.close()
    assert not [fault for fault in faults if "the server responded with a status of 4" not in fault]


def drop(page, name, content):
    page.evaluate(DROP, [name, content.decode("latin-1")])


def test_a_dropped_file_shows_progress_and_opens_its_transcript(page, diarizer, tmp_path):
    held = Held(diarizer)
    with serving(held) as server:
        page.goto(server.url)
        drop(page, "call.wav", CALL)
        expect(page.locator("#task")).to_have_text("Held…", **PATIENT)
        assert page.locator("#progress").get_attribute("value") == "0.25"
        page.click("text=Cancel")
        wait_until(lambda: held.ended == ["cancelled"])

        held.release.set()
        drop(page, "<img src=x>.wav", b"no audio")
        expect(page.get_by_role("alert")).to_contain_text(
            "<img src=x>.wav: is truncated, or not audio", **PATIENT
        )

        drop(page, "call.wav", CALL)
        transcript = page.frame_locator("iframe")
        expect(transcript.locator("main section")).to_have_count(3, **PATIENT)
        expect(transcript.locator("audio")).to_have_js_property("readyState", 4, **PATIENT)
        transcript.locator(".speaker input").first.fill("Ann")
        transcript.locator("text=Save…").click()
        with page.expect_download() as download:
            transcript.locator("text=Save JSON").click()
        download.value.save_as(tmp_path / "call.json")
        assert sscdiar.load(tmp_path / "call.json").speakers[0] == "Ann"


def test_the_microphone_is_shown_live_once_the_key_is_given(page, diarizer, tmp_path):
    with serving(diarizer, Access(key="a/key?>>")) as server:
        page.goto(server.url)
        page.click("text=Use the microphone")
        expect(page.get_by_role("alert")).to_contain_text("needs its API key")
        page.fill("#key", "a/key?>>")
        page.click("text=Use the microphone")
        expect(page.locator("#talking")).to_contain_text("Speaker 2", **PATIENT)
        page.click("text=Stop")
        with page.expect_download() as download:
            page.click("text=Save the turns")
        download.value.save_as(tmp_path / "live.json")
        expect(page.get_by_role("alert")).to_be_hidden()
    assert len(sscdiar.load(tmp_path / "live.json").speakers) >= 2
