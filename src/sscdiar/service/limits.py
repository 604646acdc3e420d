"""How much the service takes on. docs/service.md has these in a table."""

from dataclasses import dataclass

from sscdiar.core.options import option

MEGABYTE = 1_000_000
# Measuring a recording takes memory with the square of its channels.
MAX_CHANNELS = 32
MAX_FIELDS = 100
# Deciding takes time and memory with the number of speakers that is asked for.
MAX_SPEAKERS = 200
MAX_KNOWN_SPEAKERS = 16
MAX_REFERENCE_SECONDS = 60.0
# A client that sends a byte now and then is never idle, so an upload also has a deadline.
MAX_UPLOAD_SECONDS = 1800.0
MAX_MESSAGE_BYTES = 16 * MEGABYTE
# Uploads wait in memory. Together they may take as much as this many of the largest.
LARGEST_UPLOADS_HELD = 4


@dataclass(frozen=True)
class Limits:
    """The limits that have a flag."""

    max_upload_mb: float = option(500.0, "megabytes in one request", low=0.001)
    max_hours: float = option(8.0, "hours of audio in one upload or live stream", low=0.001)
    workers: int = option(2, "uploads that are worked on at once", low=1, high=1024)
    max_queue: int = option(64, "further uploads that may wait", low=0)
    max_streams: int = option(16, "live streams at once", low=0, high=1024)
    idle_seconds: float = option(30.0, "how long an upload or a live stream may send nothing", low=0.1)

    @property
    def max_upload_bytes(self) -> int:
        return round(self.max_upload_mb * MEGABYTE)

    @property
    def max_seconds(self) -> float:
        return self.max_hours * 3600
