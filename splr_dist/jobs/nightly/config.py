"""The TOML file of ``splr nightly``. docs/nightly.md describes it."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from typing import Any

from splr_dist.denoising.options import DenoiseOptions
from splr_dist.errors import InputError
from splr_dist.formats.options import ReadOptions
from splr_dist.options import check_keys, check_types, option
from splr_dist.runtime.options import ClusterOptions
from splr_dist.store import location


@dataclass(frozen=True)
class NightOptions:
    """How the night works through its graphs."""

    overlap: int = option(2, "Graphs in progress at once, as far as memory allows.")
    retries: int = option(2, "Further tries after a transient error.")
    retry_seconds: float = option(2.0, "The first pause; each later one is five times as long.")

    def __post_init__(self) -> None:
        _check_least(self, overlap=1, retries=0, retry_seconds=0)

    def pause(self, failures: int) -> float:
        """Give the seconds to wait after so many failures in a row; at most an hour."""
        return min(self.retry_seconds * 5.0 ** min(failures - 1, 20), 3600)


@dataclass(frozen=True)
class Retention:
    """Which runs of a graph stay."""

    keep: int = option(7, "Keep this many good runs, the latest among them.")
    days: float = option(0.0, "Also keep every run younger than this.")

    def __post_init__(self) -> None:
        _check_least(self, keep=1, days=0)


@dataclass(frozen=True)
class Alerts:
    """What counts as a sharp drop from one run to the next."""

    size_drop: float = option(0.1, "Share of the nodes or of the edges.")
    quality_drop: float = option(0.02, "Fall of a validation AUC.")

    def __post_init__(self) -> None:
        _check_least(self, size_drop=0, quality_drop=0)
        if max(self.size_drop, self.quality_drop) > 1:
            raise InputError("size_drop and quality_drop are shares, so they must be at most 1.")


@dataclass(frozen=True)
class Settings:
    """How one graph is read and denoised."""

    read: ReadOptions
    denoise: DenoiseOptions

    def updated(self, table: dict[str, Any]) -> "Settings":
        """Apply a table that mixes both kinds of key."""
        check_keys(table, _keys(DenoiseOptions) + _keys(ReadOptions), "key")
        read = {key: value for key, value in table.items() if key in _keys(ReadOptions)}
        denoise = {key: value for key, value in table.items() if key not in read}
        return Settings(replace(self.read, **read), replace(self.denoise, **denoise))


@dataclass(frozen=True)
class Config:
    """``inputs`` are as written, relative to ``folder``; every other location is absolute."""

    file: str
    inputs: tuple[str, ...]
    output: str
    metrics: str | None
    night: NightOptions
    cluster: ClusterOptions
    retention: Retention
    alerts: Alerts
    defaults: Settings
    overrides: dict[str, dict[str, Any]]

    @property
    def folder(self) -> str:
        """The folder of the file."""
        return os.path.dirname(self.file)

    def settings(self, name: str, file: str) -> Settings:
        """Apply, in the file's order, the overrides that match a graph's name or its file's."""
        settings = self.defaults
        for pattern, table in self.overrides.items():
            if matches(pattern, name, file):
                with _under(f'graphs."{pattern}"'):
                    settings = settings.updated(table)
        return settings

    def with_cluster(self, flags: ClusterOptions) -> "Config":
        """Let the command line's flags win."""
        return replace(self, cluster=self.cluster.overridden(flags))


_TABLES: dict[str, type] = {
    "night": NightOptions,
    "cluster": ClusterOptions,
    "retention": Retention,
    "alerts": Alerts,
    "read": ReadOptions,
    "denoise": DenoiseOptions,
}
_TOP = ("inputs", "output", "metrics", "graphs", *_TABLES)


def read_config(file: str) -> Config:
    """Read and check a configuration."""
    with open(file, "rb") as stream:
        try:
            given = tomllib.loads(stream.read().decode("utf-8-sig"))
        except ValueError as error:
            raise InputError(f"{file} is not valid TOML: {error}.") from error
    _check_placed(given, _TOP)
    for key in ("inputs", "output"):
        if key not in given:
            raise InputError(f"{file} needs the key {key!r}, above its first table.")
    file = os.path.abspath(file)
    folder, inputs = os.path.dirname(file), given["inputs"]
    inputs = inputs if isinstance(inputs, list) and inputs else [inputs]
    parts: dict[str, Any] = {}
    for name, options in _TABLES.items():
        table = _table(given, name)
        with _under(name):
            _check_placed(table, _keys(options))
            if "scheduler_file" in table:
                table["scheduler_file"] = _place(folder, "scheduler_file", table["scheduler_file"])
            parts[name] = options(**table)
    defaults, graphs = Settings(parts.pop("read"), parts.pop("denoise")), _table(given, "graphs")
    return Config(
        file,
        tuple(_text("inputs", pattern) for pattern in inputs),
        _place(folder, "output", given["output"]),
        _place(folder, "metrics", given["metrics"]) if "metrics" in given else None,
        defaults=defaults,
        overrides={pattern: _override(graphs, pattern, defaults) for pattern in graphs},
        **parts,
    )


def matches(pattern: str, *names: str) -> bool:
    """Whether a key of ``[graphs]`` means one of these names."""
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def _override(graphs: dict[str, Any], pattern: str, defaults: Settings) -> dict[str, Any]:
    table = _table(graphs, pattern, f'graphs."{pattern}"')
    with _under(f'graphs."{pattern}"'):
        for key in [key for key, value in table.items() if isinstance(value, dict)]:
            if key not in ("read", "denoise"):
                raise InputError(f'Quote a name with a dot in it: [graphs."{pattern}.{key}"].')
            table |= table.pop(key)
        defaults.updated(table)
    return table


def _keys(options: type) -> list[str]:
    return [field.name for field in fields(options)]


def _check_placed(given: dict[str, Any], known: tuple[str, ...] | list[str]) -> None:
    """Refuse an unknown key; if it is right for another table, say which."""
    for key in (key for key in given if key not in known):
        if key in ("inputs", "output", "metrics"):
            raise InputError(f"The key {key!r} belongs above the first table.")
        for name, options in _TABLES.items():
            if key in _keys(options):
                raise InputError(f"The key {key!r} belongs under [{name}].")
    check_keys(given, known, "key")


@contextmanager
def _under(table: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        text = str(error)
        raise InputError(f"Under [{table}]: {text[0].lower()}{text[1:]}") from None


def _table(given: dict[str, Any], key: str, heading: str = "") -> dict[str, Any]:
    if not isinstance(table := given.get(key, {}), dict):
        raise InputError(f"{key} must be a table, headed [{heading or key}].")
    return dict(table)


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise InputError(f"{key} takes paths or URLs in quotes, not {value!r}.")
    return value


def _place(folder: str, key: str, value: Any) -> str:
    path = _text(key, value).removeprefix("file://")
    return location.locate(
        path if "://" in path else os.path.join(folder, os.path.expanduser(path))
    )


def _check_least(options: Any, **least: int) -> None:
    check_types(options)
    for name, bound in least.items():
        if (value := getattr(options, name)) < bound:
            raise InputError(f"{name} must be at least {bound}, not {value}.")
