"""Many files into one folder of results. Only what is new or changed is diarized, and a failure stops no other.

This is `sscdiar diarize`. A batch first plans: for each file it works out a fingerprint of the audio, the settings
and what the user gave beside it, and compares that with the one recorded with the folder's results. Then it
diarizes the rest. The models are loaded only in that second part, so a rerun with nothing to do ends at once.
"""

import logging
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sscdiar.analysis.channels import channel_number
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.audio.multitrack import mix_tracks
from sscdiar.audio.reading import Audio, audio_info
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ownership import Origin
from sscdiar.core.signals import raise_if_stopped, stopping_afterwards
from sscdiar.core.threads import stream_in_threads
from sscdiar.pipeline.batch.fingerprint import checksum_of, settings_fingerprint
from sscdiar.pipeline.batch.given import GivenFiles
from sscdiar.pipeline.batch.inputs import Input
from sscdiar.pipeline.batch.links import FolderLinks
from sscdiar.pipeline.batch.outputs import ResultFiles, check_writable

if TYPE_CHECKING:
    from sscdiar.pipeline.diarizer import Diarizer

logger = logging.getLogger(__name__)

# A shorter file cannot keep the cores busy, so such files run side by side, on one core each.
_SHORT_SECONDS = 180


@dataclass(frozen=True)
class Request:
    """What the user asked of a batch.

    `models` are the keywords that make the Diarizer, and `call` those with which it is called for every file.
    """

    out_dir: Path
    formats: tuple[str, ...] = ()
    overwrite: bool = False
    voiceprints: bool = False
    link: bool = False
    models: Mapping[str, Any] = field(default_factory=dict)
    call: Mapping[str, Any] = field(default_factory=dict)


class _Job(NamedTuple):
    """One recording, with the checksums that its result is recorded under."""

    recording: str
    input: Input
    origin: Origin
    fingerprint: str


def _is_short(job: _Job) -> bool:
    with suppress(Exception):  # A bad file fails in its turn.
        return 0 < audio_info(Audio(job.input.path, quiet=True), estimate=True).duration < _SHORT_SECONDS
    return False


def _plural(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)


class Batch:
    """Checks every file before any model is loaded, and then diarizes those that need it."""

    def __init__(self, inputs: Mapping[str, Input], given: GivenFiles, request: Request) -> None:
        self._inputs = inputs
        self._given = given
        self._request = request
        self._failed: list[str] = []
        self._settings = checksum_of(
            settings_fingerprint(request.models),
            sorted(request.call.items()),
            request.link,
            request.voiceprints,
        )
        check_writable(request.out_dir)

    @cached_property
    def _diarizer(self) -> "Diarizer":
        """The one Diarizer of the batch, made when it is first needed."""
        from sscdiar.pipeline.diarizer import Diarizer

        diarizer = Diarizer(**self._request.models)
        logger.info("%s", diarizer)
        return diarizer

    def _report(self, audio: Input, error: Exception) -> None:
        """Print one file's failure with the name that the user knows it by, and count it."""
        cause = str(error) if isinstance(error, SscdiarError | OSError) else repr(error)
        cause = cause.replace(str(audio.path), str(audio))
        logger.error("%s", cause if str(audio) in cause else f"{audio}: {cause}")
        self._failed.append(str(audio))

    @contextmanager
    def _going_on(self, audio: Input) -> Iterator[None]:
        """Report a failure inside the block as that of one file."""
        try:
            yield
        except Exception as error:  # Whatever one file does to a decoder, the others still run.
            raise_if_stopped()
            self._report(audio, error)

    def _files(self, recording: str) -> ResultFiles:
        return ResultFiles(self._request.out_dir, recording, self._request.formats, self._request.overwrite)

    def _job(self, recording: str, files: ResultFiles) -> _Job:
        """The job for a recording, whose fingerprint changes with anything that could change its result."""
        audio = self._inputs[recording]
        origin = audio.origin(files.origin)
        self._given.check_kept(recording, audio.path, files.paths.values())
        given = self._given.keywords(recording, audio.path)
        return _Job(
            recording, audio, origin, checksum_of(self._settings, origin.content, sorted(given.items()))
        )

    def _is_up_to_date(self, job: _Job, files: ResultFiles) -> bool:
        """Whether diarizing again would only give what we wrote before. Corrections to that are left alone."""
        notes = files.record.notes
        if self._request.overwrite or notes.get("fingerprint") != job.fingerprint or not files.are_complete():
            return False
        # A result that stand-in models made is made again once the default ones can be fetched.
        fallbacks = set(notes.get("fallbacks", ()))
        return not fallbacks or fallbacks <= set(self._diarizer.analyser.fallbacks)

    def _plan(self) -> tuple[list[_Job], list[_Job]]:
        """The jobs to do, and those that are up to date. Any other has failed."""
        to_do = []
        done = []
        for recording, audio in self._inputs.items():
            with self._going_on(audio):
                files = self._files(recording)
                job = self._job(recording, files)
                if self._is_up_to_date(job, files):
                    if job.origin != files.origin:
                        files.record.follow(job.origin)
                    done.append(job)
                else:
                    files.check(job.origin)
                    to_do.append(job)
        return to_do, done

    def _write(self, job: _Job, result: Diarization) -> None:
        """Write one result in all its formats, and record the fingerprint that it was made under."""
        files = self._files(job.recording)
        audio = job.input
        if audio.tracks:
            # Only the page plays the sound, and mixing the tracks takes time.
            source = Source(audio=Audio(mix_tracks(audio.tracks)) if "html" in files.paths else None)
        else:
            source = Source(
                None if audio.is_copy else audio.path,
                Audio(audio.path, self._request.call.get("track"), quiet=True),
                channel_number(self._request.call.get("channel")),
            )
        notes = {"fingerprint": job.fingerprint, "fallbacks": result.fallbacks}
        files.write(result, source._replace(voiceprints=self._request.voiceprints), job.origin, notes)

    def _outcomes(self, jobs: Sequence[_Job]) -> Generator[Diarization | Exception, None, None]:
        """Each job's result or failure, in order."""
        diarizer = self._diarizer

        def outcome(job: _Job) -> Diarization | Exception:
            try:
                keywords = {**self._request.call, **self._given.keywords(job.recording, job.input.path)}
                return diarizer(job.input.tracks or job.input.path, recording=job.recording, **keywords)
            except Exception as error:
                return error

        # Whisper and a GPU take one file at a time.
        models = self._request.models
        side_by_side = len(jobs) > 1 and models.get("device", "cpu") == "cpu" and not models.get("transcribe")
        for short, group in groupby(jobs, lambda job: side_by_side and _is_short(job)):
            run = list(group)
            yield from stream_in_threads(outcome, run) if short and len(run) > 1 else map(outcome, run)

    def _diarize(self, jobs: Sequence[_Job], links: FolderLinks | None) -> None:
        """Write each result as it comes. Linked ones are written at the end, also after an interruption."""
        waiting: list[Diarization] = []
        with closing(self._outcomes(jobs)) as outcomes:
            try:
                for number, (job, outcome) in enumerate(zip(jobs, outcomes, strict=True), start=1):
                    with self._going_on(job.input):
                        if isinstance(outcome, Exception):
                            raise outcome
                        if links:
                            waiting.append(outcome)
                        else:
                            self._write(job, outcome)
                        place = f"[{number}/{len(jobs)}] {self._request.out_dir / job.recording}.rttm"
                        speakers = _plural(len(outcome.speakers), "speaker")
                        logger.info("%s: %s in %.0f s", place, speakers, outcome.duration)
            finally:
                if links and waiting:
                    self._write_linked({job.recording: job for job in jobs}, waiting, links)

    def _write_linked(self, jobs: Mapping[str, _Job], results: list[Diarization], links: FolderLinks) -> None:
        """Number the people of all results alike, and write them. A stop signal waits until that is done."""
        with stopping_afterwards(), links.numbering(results) as linked:
            for result in linked:
                job = jobs[result.recording]
                try:
                    self._write(job, result)
                except Exception as error:
                    self._report(job.input, error)
        people = {speaker for result in linked for speaker in result.speakers}
        logger.info("%s in %s", _plural(len(people), "different speaker"), _plural(len(linked), "file"))

    def run(self) -> bool:
        """Bring the folder up to date, and tell whether every file now has its results."""
        to_do, done = self._plan()
        if done:
            logger.info("%s: up to date for %s", self._request.out_dir, _plural(len(done), "file"))
        if to_do:
            links = None
            if self._request.link:
                links = FolderLinks(self._request.out_dir, self._request.models.get("match_threshold"))
                earlier = {job.recording: job.input.path for job in done}
                links.recall(earlier, self._diarizer, self._request.call, self._request.voiceprints)
            self._diarize(to_do, links)
        if self._failed and len(self._inputs) > 1:
            logger.error(
                "%d of %d files failed: %s", len(self._failed), len(self._inputs), some(self._failed)
            )
        return not self._failed
