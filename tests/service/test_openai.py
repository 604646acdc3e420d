"""OpenAI's own SDK against a real server. It is strict here, so a reply that does not fit its types fails."""

import base64
import io
import socket

import numpy as np
import openai
import pytest
import soundfile
import webvtt
from support.service import Held, serving, wait_until, wav
from support.tiny_onnx import RATE

import sscdiar
from sscdiar import Diarization, Turn
from sscdiar.core.timeline import Word
from sscdiar.download.weights import CACHE_VARIABLE
from sscdiar.service.access import Access
from sscdiar.service.openai_replies import Transcription, with_letters

CALL = ("call.wav", wav([0, 1, 0, 2]))
DIARIZED = {
    "model": "gpt-4o-transcribe-diarize",
    "response_format": "diarized_json",
    "chunking_strategy": "auto",
}


def client_of(server, key="unused"):
    return openai.OpenAI(base_url=f"{server.url}/v1", api_key=key, _strict_response_validation=True)


def data_url(content):
    return "data:audio/wav;base64," + base64.b64encode(content).decode()


def speakers_of(reply):
    return [segment.speaker for segment in reply.segments]


@pytest.fixture(scope="module")
def create(service):
    return client_of(service).audio.transcriptions.create


def test_diarized_segments_are_the_librarys_turns(create, diarizer):
    reply = create(file=CALL, **DIARIZED)
    turns = diarizer(io.BytesIO(CALL[1])).all_turns
    assert speakers_of(reply) == ["A", "B", "A", "C"]
    assert np.allclose(
        [(one.start, one.end) for one in reply.segments], [turn[:2] for turn in turns], atol=1e-3
    )
    assert (reply.duration, reply.text, {one.text for one in reply.segments}) == (16, "", {""})

    *segments, done = create(file=CALL, stream=True, **DIARIZED)
    assert [one.model_dump() for one in segments] == [one.model_dump() for one in reply.segments]
    assert done.type == "transcript.text.done"


def test_the_other_formats_and_the_fields_that_tools_send_unasked(create, service):
    usual = {"file": CALL, "model": "whisper-1", "language": "en", "prompt": "A call.", "temperature": 0.2}
    assert create(**usual, chunking_strategy={"type": "server_vad", "threshold": 0.5}).usage.seconds == 16
    assert create(**usual, response_format="text") == "\n"
    verbose = create(**usual, response_format="verbose_json", timestamp_granularities=["word", "segment"])
    assert (speakers_of(verbose), verbose.words) == (["A", "B", "A", "C"], [])
    assert [cue.voice for cue in webvtt.from_string(create(**usual, response_format="vtt"))] == list("ABAC")
    assert len(webvtt.from_buffer(io.StringIO(create(**usual, response_format="srt")), format="srt")) == 4
    assert set(speakers_of(create(file=CALL, **DIARIZED, extra_body={"num_speakers": 1}))) == {"A"}
    assert [model.id for model in client_of(service).models.list()] == ["sscdiar"]


def test_known_speakers_are_named_in_their_own_request_alone(create):
    large = io.BytesIO()  # Over Starlette's limit for a field.
    samples = soundfile.read(io.BytesIO(wav([2], 9)))[0]
    soundfile.write(large, samples, RATE, format="WAV", subtype="DOUBLE")
    assert large.tell() > 2**20
    references = [data_url(large.getvalue()), data_url(wav([1], 3))]
    known = {"known_speaker_names": ["A", "7"], "known_speaker_references": references}
    assert speakers_of(create(file=CALL, **DIARIZED, **known)) == ["B", "7", "B", "A"]
    assert speakers_of(create(file=CALL, **DIARIZED)) == ["A", "B", "A", "C"]


def test_a_requests_voices_replace_the_enrolled_ones_and_leave_their_folder_alone(models, tmp_path):
    sscdiar.enrol(io.BytesIO(wav([1], 6)), voices=tmp_path, name="Ann", **models)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    known = {"known_speaker_names": ["agent"], "known_speaker_references": [data_url(wav([1]))]}
    with serving(sscdiar.Diarizer(**models, voices=tmp_path)) as server:
        create = client_of(server).audio.transcriptions.create
        assert speakers_of(create(file=CALL, **DIARIZED, **known)) == ["A", "agent", "A", "B"]
        assert speakers_of(create(file=CALL, **DIARIZED)) == ["A", "Ann", "A", "B"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"file": ("call.wav", b"no audio" * 99)}, "call.wav: is truncated, or not audio"),
        ({"file": ("call.wav", b""), "stream": True}, "call.wav: is empty"),
        ({"response_format": "rttm"}, "must be one of json, diarized_json"),
        ({"known_speaker_names": ["Ann"]}, "one clip for each name"),
        (
            {"known_speaker_names": ["Ann"], "known_speaker_references": ["data:;base64,!"]},
            "must be a data URL",
        ),
        (
            {"known_speaker_names": [" "], "known_speaker_references": [data_url(wav([0]))]},
            "cannot be a name",
        ),
        (
            {"known_speaker_names": ["Ann"], "known_speaker_references": [data_url(wav([0], 0.2))]},
            "too little",
        ),
        ({"known_speaker_names": ["Ann"] * 17, "known_speaker_references": ["x"] * 17}, "limit of 16"),
    ],
)
def test_a_bad_request_raises_the_sdks_error_with_the_cause(create, changes, cause):
    with pytest.raises(openai.BadRequestError, match=cause) as caught:
        create(**{"file": CALL, **DIARIZED, **changes})
    assert caught.value.type == "invalid_request_error"


def test_a_reference_is_never_fetched_or_read(create, tmp_path):
    (tmp_path / "ann.wav").write_bytes(wav([0]))
    with socket.create_server(("127.0.0.1", 0)) as mock:
        mock.setblocking(False)
        for place in (f"http://127.0.0.1:{mock.getsockname()[1]}/ann.wav", (tmp_path / "ann.wav").as_uri()):
            with pytest.raises(openai.BadRequestError, match="must be a data URL") as caught:
                create(file=CALL, **DIARIZED, known_speaker_names=["Ann"], known_speaker_references=[place])
            assert caught.value.param == "known_speaker_references"
        with pytest.raises(BlockingIOError):
            mock.accept()


def test_the_sdk_sends_its_key(diarizer):
    with serving(diarizer, Access(key="right")) as server:
        assert client_of(server, "right").audio.transcriptions.create(file=CALL, **DIARIZED).segments
        with pytest.raises(openai.AuthenticationError):
            client_of(server, "wrong").audio.transcriptions.create(file=CALL, **DIARIZED)


def test_the_sdk_tries_a_busy_service_again(diarizer, monkeypatch):
    monkeypatch.setattr("sscdiar.service.refusals._RETRY_SECONDS", 0.2)
    with serving(diarizer, workers=1, max_queue=0) as server:
        other = socket.create_connection(("127.0.0.1", server.port))
        other.sendall(b"POST /v1/diarize HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n")
        other.sendall(b"Content-Type: multipart/form-data; boundary=x\r\n\r\n")
        wait_until(server.capacity.taken.total)
        statuses = []

        def make_room(response):
            statuses.append(response.status_code)
            other.close()

        http = openai.DefaultHttpxClient(event_hooks={"response": [make_room]})
        assert (
            client_of(server)
            .with_options(http_client=http)
            .audio.transcriptions.create(file=CALL, **DIARIZED)
        )
    assert statuses == [429, 200]


def test_the_sdk_reads_past_the_comments_that_keep_a_stream_open(diarizer, monkeypatch):
    monkeypatch.setattr("sscdiar.service.uploads._LONGEST_SILENCE", 0)
    held = Held(diarizer)
    with serving(held) as server:
        # This returns with the headers, which the first comment has brought.
        events = client_of(server).audio.transcriptions.create(file=CALL, stream=True, **DIARIZED)
        assert not held.ended
        held.release.set()
        assert [event.type for event in events] == ["transcript.text.segment"] * 4 + ["transcript.text.done"]


def test_a_bug_is_not_tried_again_and_its_details_stay_in_the_log(diarizer, caplog):
    held = Held(diarizer)
    held.release = None  # The work fails on this.
    with serving(held) as server, pytest.raises(openai.InternalServerError) as caught:
        client_of(server).audio.transcriptions.create(file=CALL, **DIARIZED)
    assert held.started == 1
    assert "NoneType" in caplog.text and "NoneType" not in str(caught.value)
    caplog.clear()


def test_deltas_add_up_to_the_text_and_letters_go_on_after_z():
    said = ["Hello,", "there.", "你", "好。", "Bye."]
    words = tuple(Word(at, at + 1, word, "12121"[at]) for at, word in enumerate(said))
    turns = tuple(Turn(at, at + 1, str(at + 1)) for at in range(28))
    result = with_letters(Diarization("call", turns, 28, "m", "s", words=words), ["C"])
    assert result.speakers[:3] + result.speakers[-3:] == ("A", "B", "D", "AA", "AB", "AC")
    *events, done = Transcription(result).events(with_segments=False)
    assert "".join(event["delta"] for event in events) == done["text"] == "Hello, there.你好。Bye."


def test_real_speech_gets_its_words_and_its_known_speaker(shared, tmp_path, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path))
    networks = {"model": shared / "models/campplus.onnx", "segmentation": shared / "models/segmentation.onnx"}
    try:
        diarizer = sscdiar.Diarizer(**networks, transcribe="tiny")
    except sscdiar.SscdiarError as error:
        pytest.skip(f"needs Whisper's tiny model: {error}")
    samples, rate = soundfile.read(shared / "conversations/phone_harper_00d676d7.flac")

    def part(start, end):
        file = io.BytesIO()
        soundfile.write(file, samples[int(start * rate) : int(end * rate)], rate, format="WAV")
        return file.getvalue()

    known = {"known_speaker_names": ["agent"], "known_speaker_references": [data_url(part(1.5, 6.5))]}
    with serving(diarizer) as server:
        create = client_of(server).audio.transcriptions.create
        *events, done = create(
            file=("call.wav", part(0, 12)), language="en", stream=True, **DIARIZED, **known
        )
        with pytest.raises(openai.BadRequestError, match="has no language 'xx'"):
            create(file=CALL, language="xx", **DIARIZED)
    segments = [event for event in events if event.type == "transcript.text.segment"]
    assert "".join(event.delta for event in events if event not in segments) == done.text
    assert [language.code for language in done.languages] == ["en"]
    assert [one.speaker for one in segments if "national bank" in one.text.lower()] == ["agent"]
    assert [one.speaker for one in segments if "transfer money" in one.text.lower()] == ["A"]
