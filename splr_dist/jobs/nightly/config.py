"""The TOML file of ``splr nightly``. docs/nightly.md describes it."""

import posixpath
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from fnmatch import fnmatchcase
from typing import Any

from splr_dist.denoising.options import DenoiseOptions
from splr_dist.errors import InputError
from splr_dist.formats.options import ReadOptions
from splr_dist.jobs.nightly import paths
from splr_dist.options import check_keys, check_types, option
from splr_dist.report.nightly_records import Options
from splr_dist.runtime.options import ClusterOptions
from splr_dist.solvers.options import SolveOptions

# What `attributes` may be instead of a path. They are about those in the graph's own file.
OWN_ATTRIBUTES = {False: "none", True: "all"}


@dataclass(frozen=True)
class NightOptions:
    """How the night works through its graphs."""

    overlap: int | None = option(None, "The most graphs at once; by default, as many as fit.")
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
    """What counts as a sharp change from one run to the next."""

    size_drop: float = option(0.1, "Flag the loss of this share of the nodes or of the edges.")
    hold_drop: float = option(0.25, "Hold the pointer after the loss of a larger share than this.")
    quality_drop: float = option(0.02, "Flag this fall of a validation AUC.")
    noise_jump: float = option(0.02, "Flag a measured rate that moves by this much.")

    def __post_init__(self) -> None:
        _check_least(self, **dict.fromkeys(vars(self), 0))
        for name, value in vars(self).items():
            if value > 1:
                raise InputError(f"{name} is a share, so it must be at most 1, not {value:g}.")


@dataclass(frozen=True)
class Override:
    """A table under ``[graphs]``. ``kind`` is ``denoise`` or ``solve``, if the table says which."""

    pattern: str
    kind: str | None
    table: Options


@dataclass(frozen=True)
class Settings:
    """How one graph is read, and then denoised, or else solved if there is a ``solve``."""

    read: ReadOptions
    denoise: DenoiseOptions
    solve: SolveOptions | None = None

    @property
    def kind(self) -> str:
        """The kind of run."""
        return "solve" if self.solve else "denoise"

    @property
    def options(self) -> Options:
        """The keywords of that run."""
        return dict(vars(self.solve or self.denoise))

    @property
    def attributes(self) -> str | None:
        """The location of the table of attributes, if one is named."""
        table = None if self.solve else self.options.get("attributes")
        return None if table in (None, *OWN_ATTRIBUTES.values()) else str(table)

    @property
    def keeps_direction(self) -> bool:
        """Whether the run tells a link from its reverse."""
        return self.solve is not None or self.options.get("direction") == "keep"

    def updated(self, override: Override) -> "Settings":
        """Apply a table that mixes the keys of ``[read]`` with those of the run."""
        kind = override.kind or self.kind
        read: dict[str, Any] = {k: v for k, v in override.table.items() if k in _keys(ReadOptions)}
        rest: dict[str, Any] = {k: v for k, v in override.table.items() if k not in read}
        for key in (key for key in rest if key not in _keys(_TABLES[kind])):
            other = "solve" if kind == "denoise" else "denoise"
            raise InputError(
                f"The key {key!r} is for {other}, and the graph is set to {kind}; "
                f'put it under [graphs."{override.pattern}".{other}] to change that.'
            )
        reading = replace(self.read, **read)
        if kind == "denoise":
            return Settings(reading, replace(self.denoise, **rest))
        if rest.keys() & {"rank", "tau"}:
            rest = {"rank": None, "tau": None} | rest
        solve = replace(self.solve, **rest) if self.solve else SolveOptions(**rest)
        return Settings(reading, self.denoise, solve)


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
    overrides: tuple[Override, ...]

    @property
    def folder(self) -> str:
        """The folder of the file."""
        return posixpath.dirname(self.file)

    @property
    def tables(self) -> set[str]:
        """The locations of all tables of attributes, which a pattern must not take for graphs."""
        named = [self.defaults.attributes, *(one.table.get("attributes") for one in self.overrides)]
        return {table for table in named if isinstance(table, str)}

    def settings(self, name: str, file: str) -> Settings:
        """Apply, in the file's order, the overrides that match a graph's name or its file's."""
        settings = self.defaults
        for override in self.overrides:
            if matches(override.pattern, name, file):
                with _under(f'graphs."{override.pattern}"'):
                    settings = settings.updated(override)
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
    "solve": SolveOptions,
}
_OF_A_GRAPH = ("denoise", "solve", "read")
# Keys whose text is a path, relative to the file.
_PATHS = ("scheduler_file", "attributes")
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
    if "denoise" in given and "solve" in given:
        raise InputError(
            "Give [denoise] or [solve], not both; [graphs.NAME.solve] or [graphs.NAME.denoise] "
            "gives some graphs the other."
        )
    file = paths.absolute(file)
    folder, inputs = posixpath.dirname(file), given["inputs"]
    inputs = inputs if isinstance(inputs, list) and inputs else [inputs]
    parts: dict[str, Any] = {"solve": None}
    for name, options in _TABLES.items():
        table = _table(given, name)
        if name in given or name not in parts:
            with _under(name):
                _check_placed(table, _keys(options))
                parts[name] = options(**_with_places(folder, table))
    defaults = Settings(parts.pop("read"), parts.pop("denoise"), parts.pop("solve"))
    return Config(
        file,
        tuple(_text("inputs", pattern) for pattern in inputs),
        _place(folder, "output", given["output"]),
        _place(folder, "metrics", given["metrics"]) if "metrics" in given else None,
        defaults=defaults,
        overrides=tuple(_overrides(_table(given, "graphs"), folder, defaults)),
        **parts,
    )


def matches(pattern: str, *names: str) -> bool:
    """Whether a key of ``[graphs]`` means one of these names."""
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def _overrides(graphs: dict[str, Any], folder: str, defaults: Settings) -> Iterator[Override]:
    known, mixed = [key for name in _OF_A_GRAPH for key in _keys(_TABLES[name])], False
    for pattern in graphs:
        table = _table(graphs, pattern, f'graphs."{pattern}"')
        with _under(f'graphs."{pattern}"'):
            inner = [key for key, value in table.items() if isinstance(value, dict)]
            for key in inner:
                if key not in _OF_A_GRAPH:
                    raise InputError(f'Quote a name with a dot in it: [graphs."{pattern}.{key}"].')
                table |= table.pop(key)
            if len(kinds := [key for key in inner if key != "read"]) > 1:
                raise InputError("Give a table denoise or a table solve, not both.")
            check_keys(table, list(dict.fromkeys(known)), "key")
            override = Override(pattern, kinds[0] if kinds else None, _with_places(folder, table))
            # Once graphs differ in their kind of run, a table is checked when it meets its graphs.
            if not mixed:
                mixed = defaults.updated(override).kind != defaults.kind
        yield override


def _with_places(folder: str, table: dict[str, Any]) -> dict[str, Any]:
    if isinstance(choice := table.get("attributes"), bool):
        choice = OWN_ATTRIBUTES[choice]
    if choice in OWN_ATTRIBUTES.values():
        return table | {"attributes": choice}
    named = [key for key in _PATHS if key in table]
    return table | {key: _place(folder, key, table[key]) for key in named}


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
    return path.rstrip("/") if "://" in path else paths.absolute(folder, path)


def _check_least(options: Any, **least: int) -> None:
    check_types(options)
    for name, bound in least.items():
        if (value := getattr(options, name)) is not None and value < bound:
            raise InputError(f"{name} must be at least {bound}, not {value}.")
