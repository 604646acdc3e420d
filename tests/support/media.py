"""Small audio and video files, written by libsndfile and FFmpeg."""

from fractions import Fraction

import av
import numpy as np


def tone(seconds, rate, hertz=440.0):
    """A tone that swells and fades once, so that a shift in time shows."""
    time = np.arange(round(seconds * rate)) / rate
    return (0.5 * np.sin(np.pi * time / seconds) ** 2 * np.sin(2 * np.pi * hertz * time)).astype(np.float32)


def write_media(path, samples, rate, codec, video_seconds=0, delay=0.0, options=None):
    """Mono `samples` that start after `delay` seconds, with a grey picture if asked. No codec means no sound."""
    with av.open(str(path), "w", options=options or {}) as container:
        sound = codec and container.add_stream(codec, rate=rate, layout="mono")
        if video_seconds:
            video = container.add_stream("mpeg4", rate=5, width=32, height=32, pix_fmt="yuv420p")
            for index in range(5 * video_seconds):
                picture = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 99, np.uint8), format="rgb24")
                picture.pts = index
                container.mux(video.encode(picture))
            container.mux(video.encode())
        if sound:
            frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
            frame.sample_rate = rate
            frame.time_base = Fraction(1, rate)
            frame.pts = round(delay * rate)
            container.mux(sound.encode(frame))
            container.mux(sound.encode())
    return path


def write_tracks(path, tracks, codec="flac"):
    """A file with a sound track for each (frames x channels, rate, delay in seconds)."""
    with av.open(str(path), "w") as container:
        layouts = [("mono", "stereo")[values.shape[1] - 1] for values, _, _ in tracks]
        streams = [
            container.add_stream(codec, rate=rate, layout=layout)
            for (_, rate, _), layout in zip(tracks, layouts, strict=True)
        ]
        for stream, layout, (values, rate, delay) in zip(streams, layouts, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(np.float32(values).reshape(1, -1), format="flt", layout=layout)
            frame.sample_rate = rate
            frame.time_base = Fraction(1, rate)
            frame.pts = round(delay * rate)
            container.mux(stream.encode(frame))
            container.mux(stream.encode())
    return path


def sphere_header(**fields):
    lines = (
        f"{key} -i {value}" if isinstance(value, int) else f"{key} -s{len(value)} {value}"
        for key, value in fields.items()
    )
    return "\n".join(["NIST_1A", "   1024", *lines, "end_head", ""]).encode().ljust(1024)
