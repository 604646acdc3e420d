"""Measure `sscdiar serve`: what a request costs beside the same work in Python, and a crowd of clients.

In the crowd, some clients leave half-way and some send broken files. Every good request must get the result that
it gets alone, and the server's memory is read before and after each round. Linux or macOS, with the dev group.
"""

import io
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import harness
import httpx2 as httpx
import numpy as np
import psutil
import soundfile
from websockets.sync.client import connect

import sscdiar
from sscdiar.audio.reading import read_audio

RATE = 16000
CLIP_SECONDS = 30
# The roles go round, so 50 clients are 30 good ones, 15 who leave in three ways, and 5 with broken files.
ROLES = ("good",) * 6 + ("leaves uploading", "leaves waiting", "leaves live", "broken")


class Service:
    """A running `sscdiar serve`, as its clients and the operating system see it."""

    def __init__(self, url: str, process_id: int) -> None:
        self.url = url
        self._process = psutil.Process(process_id)
        self._http = httpx.Client(timeout=600)

    def post(self, content: bytes) -> httpx.Response:
        return self._http.post(f"{self.url}/v1/diarize", files={"file": ("clip.wav", content)})

    def leave(self, content: bytes, share: float, after_seconds: float) -> None:
        """Send a `share` of a request, wait, and close the connection without reading a reply."""
        request = httpx.Request("POST", f"{self.url}/v1/diarize", files={"file": ("clip.wav", content)})
        body = request.read()
        headers = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
        with socket.create_connection((request.url.host, request.url.port)) as connection:
            connection.sendall(f"POST /v1/diarize HTTP/1.1\r\n{headers}\r\n".encode())
            connection.sendall(body[: int(share * len(body))])
            time.sleep(after_seconds)

    def leave_live(self, samples: bytes) -> None:
        """Send raw samples, and leave after the first turn."""
        with connect(self.url.replace("http", "ws") + "/v1/live", max_queue=None) as stream:
            stream.send(samples)
            stream.recv(600)

    def cpu_seconds(self) -> float:
        times = self._process.cpu_times()
        return times.user + times.system

    def wait_until_idle(self) -> None:
        while any(self._http.get(f"{self.url}/health").json()[kind] for kind in ("uploads", "streams")):
            time.sleep(0.02)

    def resting_megabytes(self) -> float:
        """The resident size, once the service has been idle for long enough to give memory back."""
        self.wait_until_idle()
        time.sleep(2)
        return self._process.memory_info().rss / 1e6


@contextmanager
def serving(models: dict[str, Path], threads: int) -> Iterator[Service]:
    flags = [f"--{name}={path}" for name, path in models.items()]
    command = [sys.executable, "-m", "sscdiar", "serve", "--port=0", f"--threads={threads}", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = next(line for line in process.stderr if line.startswith("serving on")).split()[2]
            yield Service(url, process.pid)
        finally:
            process.terminate()
            print(process.stderr.read(), end="", file=sys.stderr)


def wav(samples: np.ndarray) -> bytes:
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, format="WAV")
    return file.getvalue()


def time_requests(service: Service, diarizer: sscdiar.Diarizer, samples: np.ndarray) -> None:
    """The least CPU time of three, for a clip and for ten times as much, and what a client who leaves costs."""
    for length in (CLIP_SECONDS, 10 * CLIP_SECONDS):
        content = wav(samples[: length * RATE])
        served = []
        direct = []
        for _ in range(3):
            before = service.cpu_seconds()
            service.post(content).raise_for_status()
            served.append(service.cpu_seconds() - before)
            before = time.process_time()
            diarizer(io.BytesIO(content))
            direct.append(time.process_time() - before)
        print(
            f"{length} s of audio: served in {min(served):.2f} CPU s; in Python {min(direct):.2f}", flush=True
        )
    service.leave(content, 1.0, after_seconds=1.0)
    before = service.cpu_seconds()
    service.wait_until_idle()
    print(
        f"after its client left, that work went on for {service.cpu_seconds() - before:.2f} CPU s", flush=True
    )


def run_crowd(service: Service, clips: list[bytes], clients: int, rounds: int) -> bool:
    """Whether every client got what it should."""
    alone = [service.post(clip).raise_for_status().content for clip in clips]
    print(f"memory before: {service.resting_megabytes():.0f} MB", flush=True)

    def client(number: int) -> str:
        role = ROLES[number % len(ROLES)]
        index = number % len(clips)
        if role == "good":
            return "same as alone" if service.post(clips[index]).content == alone[index] else "WRONG"
        if role == "broken":
            junk = clips[index][:20] + np.random.default_rng(number).bytes(100_000)
            return "refused" if service.post(junk).status_code == 400 else "WRONG"
        if role == "leaves live":
            service.leave_live(clips[index])
        else:
            service.leave(clips[index], 0.5 if role == "leaves uploading" else 1.0, number / clients)
        return "left"

    is_right = True
    for turn in range(rounds):
        started = time.perf_counter()
        with ThreadPoolExecutor(clients) as pool:
            outcomes = Counter(pool.map(client, range(clients)))
        took = time.perf_counter() - started
        is_right &= "WRONG" not in outcomes
        counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
        memory = service.resting_megabytes()
        print(f"round {turn + 1}: {counts}, in {took:.0f} s; memory after: {memory:.0f} MB", flush=True)
    return is_right


def main() -> None:
    parser = harness.make_parser(__doc__)
    parser.add_argument("--clients", type=int, default=50, help="clients at once (default: %(default)s)")
    parser.add_argument("--rounds", type=int, default=3, help="times that they come (default: %(default)s)")
    arguments = harness.start(parser)
    folder = arguments.data / "models"
    models = {"model": folder / "campplus.onnx", "segmentation": folder / "segmentation.onnx"}
    recordings = [read_audio(path, RATE) for path in harness.real_recordings(arguments.data)]
    clips = [wav(samples[: CLIP_SECONDS * RATE]) for samples in recordings[:7]]
    with serving(models, arguments.threads) as service:
        is_right = run_crowd(service, clips, arguments.clients, arguments.rounds)
        time_requests(
            service, sscdiar.Diarizer(**models, threads=arguments.threads), np.concatenate(recordings)
        )
        print(f"memory at the end: {service.resting_megabytes():.0f} MB")
    sys.exit(0 if is_right else "some client got a wrong reply")


if __name__ == "__main__":
    main()
