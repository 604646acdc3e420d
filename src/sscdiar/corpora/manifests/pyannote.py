"""pyannote's `database.yml`, given as `path/database.yml:DB.SpeakerDiarization.NAME`.

`Databases` has the patterns of each database's audio files. A protocol has the parts `train`, `development` and
`test`, each with a list of recordings (`uri`), references (`annotation`) and regions to score (`annotated`).
`Requirements` names further files to read first, and a protocol of the database `X` joins parts of others.
"""

import glob
import os
import re
from functools import cache
from pathlib import Path
from typing import Any

from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.listed_paths import is_file, tidy
from sscdiar.core.text import Line, read_lines, read_text
from sscdiar.corpora.manifests.entries import Entry

_GIVEN = re.compile(r"(.*\.ya?ml)(?::(.*))?", re.DOTALL)
_DATA_DIRS_VARIABLE = "PYANNOTE_DATABASE_DATA_DIRS"
_JOINING_DATABASE = "X"


def _mapping(value: Any, path: Path, what: str) -> dict[str, Any]:
    """A section of the file, with text keys: YAML reads a protocol named 2013 as a number."""
    if not isinstance(value, dict | None):
        raise SscdiarError(f"{path}: {what} should hold lines of `name: value`; check its indentation")
    return {str(key): item for key, item in (value or {}).items()}


def _as_list(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list) else [value])]


def _filled(pattern: object, **fields: str) -> str:
    """Unlike `str.format`, this looks up no attributes, and leaves other braces for the error to show."""
    return re.sub(r"\{(\w+)\}", lambda match: fields.get(match[1], match[0]), str(pattern))


def _table(written: str, config: Path) -> Path:
    """A list, a reference or a UEM. pyannote looks from the working folder, and then from the file's."""
    path = Path(os.path.expanduser(written))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    for candidate in (path.absolute(), config.parent / path):
        if is_file(candidate):
            return candidate
    raise SscdiarError(f"{config}: {written} does not exist; correct the path")


def _matches(pattern: Path) -> list[Path]:
    """The files that fit a path in which only `*` and `**` are special."""
    found = glob.glob(glob.escape(str(pattern)).replace("[*]", "*"), recursive=True)  # noqa: PTH207
    return [tidy(path) for path in map(Path, found) if is_file(path)]


class Protocol:
    """One protocol of a `database.yml`."""

    def __init__(self, path: Path, name: str | None) -> None:
        # Each of these holds the file that defines it too, since relative paths start there.
        self._patterns: dict[str, tuple[list[str], Path]] = {}
        self._protocols: dict[str, tuple[dict[str, Any], Path]] = {}
        self._load(path.absolute(), set())
        self.path = path
        self.name = name or ""
        self._parts = self._protocol(self.name)[0]

    @classmethod
    def given(cls, source: Path) -> "Protocol | None":
        """The protocol that the user's argument names, or None if that is not about a YAML file."""
        parts = _GIVEN.fullmatch(str(source))
        return cls(Path(parts[1]), parts[2]) if parts and not source.is_dir() else None

    def has(self, part: str) -> bool:
        """Whether the protocol has this part."""
        return bool(self._parts.get(part))

    @property
    def has_global_labels(self) -> bool:
        """Whether its `scope` says that a label is the same person in every recording."""
        scope = self._parts.get("scope")
        return scope == "global" or (
            scope == "database" and not self.name.startswith(f"{_JOINING_DATABASE}.")
        )

    def entries(self, part: str) -> list[Entry]:
        """The recordings of `train`, `development` or `test`."""
        return self._entries(self.name, part, ())

    def _load(self, path: Path, seen: set[Path]) -> None:
        """Add a file's databases and protocols, after those of the files that it requires."""
        import yaml

        seen.add(path.resolve())
        try:
            config = _mapping(yaml.safe_load(read_text(path)), path, "the file")
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            place = f"{path}:{mark.line + 1}" if mark else path
            raise SscdiarError(
                f"{place}: is not valid YAML; indent with spaces, and quote a value that starts with {{"
            ) from None
        for required in _as_list(config.get("Requirements") or []):
            if (path.parent / required).resolve() not in seen:
                self._load(path.parent / required, seen)
        for database, patterns in _mapping(config.get("Databases"), path, "Databases").items():
            self._patterns[database] = (_as_list(patterns), path)
        for database, tasks in _mapping(config.get("Protocols"), path, "Protocols").items():
            for task, protocols in _mapping(tasks, path, database).items():
                for name, parts in _mapping(protocols, path, task).items():
                    self._protocols[f"{database}.{task}.{name}"] = (_mapping(parts, path, name), path)

    def _protocol(self, name: str) -> tuple[dict[str, Any], Path]:
        if name not in self._protocols:
            fault = f"has no protocol {name}" if name else "needs the name of a protocol"
            known = some(self._protocols, 12) or "its protocols"
            raise SscdiarError(f"{self.path}: {fault}; write {self.path.name}:NAME with one of {known}")
        return self._protocols[name]

    def _entries(self, name: str, part: str, joining: tuple[str, ...]) -> list[Entry]:
        """One part of any protocol. `joining` has the joined protocols that led here, so that a circle ends."""
        parts, config = self._protocol(name)
        fields = _mapping(parts.get(part), config, f"{name}'s {part}")
        database = name.split(".")[0]
        if fields and database == _JOINING_DATABASE and name not in joining:
            return [
                entry
                for other, others_parts in fields.items()
                for others_part in _as_list(others_parts)
                for entry in self._entries(other, others_part, (*joining, name))
            ]
        listing = fields.get("uri") or fields.get("uris")
        if not listing:
            raise SscdiarError(
                f"{config}: {name} has no {part} part with a `uri` list; add one, or choose another protocol"
            )
        channel = fields.get("channel")
        if channel not in (None, "downmix", "all") and not (isinstance(channel, int) and channel >= 0):
            raise SscdiarError(
                f"{config}: {name} has `channel: {channel}`; give a channel's number from 0, or downmix"
            )
        table = cache(lambda written: _table(written, config))

        def file_of(key: str, uri: str) -> Path | None:
            if not fields.get(key):
                return None
            written = _filled(fields[key], uri=uri, database=database, subset=part)
            # Older files mark a pattern with a leading underscore.
            return table(written if written == fields[key] else written.removeprefix("_"))

        return [
            Entry(
                line.text,
                line,
                [self._audio(database, line)],
                channels=[channel] if isinstance(channel, int) else None,
                reference_file=file_of("annotation", line.text),
                uem_file=file_of("annotated", line.text),
            )
            for line in read_lines(table(str(listing)))
        ]

    def _audio(self, database: str, uri: Line) -> Path:
        """A recording's one audio file. As in pyannote, PYANNOTE_DATABASE_DATA_DIRS comes before the file's folder."""
        if database not in self._patterns:
            raise SscdiarError(
                f"{self.path}: Databases does not say where the audio of {database} is; add it"
            )
        patterns, config = self._patterns[database]
        paths = [_filled(pattern, uri=uri.text, database=database) for pattern in patterns]
        listed_dirs = os.environ.get(_DATA_DIRS_VARIABLE, "").split(os.pathsep)
        data_dirs = [Path(name).expanduser().absolute() for name in listed_dirs if name]
        for folders in (data_dirs, [config.parent]):
            found = sorted({file for folder in folders for path in paths for file in _matches(folder / path)})
            if len(found) > 1:
                raise uri.error(
                    f"{uri.text} may be {found[0]} or {found[1]}; narrow the patterns in {config}"
                )
            if found:
                return found[0]
        raise uri.error(f"{uri.text} has no audio at {some(paths)}; correct Databases in {config}")
