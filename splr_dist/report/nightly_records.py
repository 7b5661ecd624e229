"""What a night reports. ``index.json``, the page, the metrics and the mail are made from these."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

Status = Literal["done", "unchanged", "skipped", "failed", "pending"]
State = Literal["good", "damaged", "deleted"]
STATUSES: tuple[Status, ...] = get_args(Status)
NOISE = ("missing", "spurious")
# Options by name, as a configuration or a run's record holds them.
Options = dict[str, bool | int | float | str | None]

_IN_HISTORY = "finished nodes edges missing_auc spurious_auc warm seconds kind rates"


def share(rate: float) -> str:
    """Write a rate with one decimal, so that a column of them lines up.

    >>> share(0), share(0.0002), share(0.125)
    ('0.0%', '<0.1%', '12.5%')
    """
    return "<0.1%" if 0 < rate < 0.0005 else f"{rate:.1%}"


@dataclass(frozen=True)
class Rate:
    """A rate of noise, and its interval. Only runs of release 0.1.0 have ``assumed`` ones."""

    value: float
    low: float
    high: float
    basis: Literal["measured", "bounded", "stated", "assumed"]

    @property
    def observed(self) -> bool:
        """Whether it comes from the graph."""
        return self.basis in ("measured", "bounded")

    @property
    def shown(self) -> float:
        """The one number that stands for it: of a bound, the bound."""
        return self.high if self.basis == "bounded" else self.value

    def __str__(self) -> str:
        if self.basis == "bounded":
            return f"at most {share(max(self.high, 0.001))}"
        detail = f"{share(self.low)} to {share(self.high)}" if self.observed else self.basis
        return f"{share(self.value)} ({detail})"


@dataclass(frozen=True)
class Turnover:
    """Of a run's ``compared`` best suggestions, how many are ``new`` since the run before.

    ``came_true`` counts the best suggestions of that earlier run which the graph has taken up.
    """

    compared: int
    new: int
    came_true: int


@dataclass(frozen=True)
class Facts:
    """The figures of a run. Those that its ``kind`` does not have are None.

    ``tuning`` says why the run started ``warm`` or did not, and ``changes`` counts the nodes and
    edges added and removed since the run before.
    """

    finished: str
    nodes: int
    edges: int
    rank: int
    seconds: float
    warm: bool
    tuning: str
    warnings: list[str]
    kind: Literal["denoise", "solve"] = "denoise"
    kind_of_pair: str = "unordered"
    changes: dict[str, int] | None = None
    rates: dict[str, Rate] | None = None
    missing_auc: float | None = None
    spurious_auc: float | None = None
    likely_missing: int | None = None
    likely_spurious: int | None = None
    suspects: int | None = None
    nodes_losing_last_edge: int | None = None
    suggestions: dict[str, Turnover] | None = None
    iterations: int | None = None
    stop_reason: str | None = None

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Facts":
        """Undo ``asdict``."""
        tables: dict[str, Any] = {
            key: {name: part(**values) for name, values in record[key].items()}
            for key, part in (("rates", Rate), ("suggestions", Turnover))
            if record.get(key)
        }
        return cls(**record | tables)


@dataclass(frozen=True)
class PastRun:
    """One line of a graph's history."""

    stamp: str
    state: State
    facts: Facts


@dataclass(frozen=True)
class GraphSummary:
    """A graph's night. ``run`` is the location of ``latest``, its latest good run.

    ``jumped`` names the rates of noise that moved sharply in that run.
    """

    name: str
    status: Status
    run: str | None
    source: str
    reason: str
    flags: list[str]
    seconds: float
    tries: int
    latest: PastRun | None
    history: list[PastRun]
    jumped: list[str]

    def to_json(self) -> dict[str, Any]:
        """Give its entry in ``index.json``."""
        latest = self.latest and {"stamp": self.latest.stamp} | asdict(self.latest.facts)
        history = []
        for run in self.history:
            facts = asdict(run.facts)
            kept = {key: facts[key] for key in _IN_HISTORY.split()}
            history.append({"stamp": run.stamp, "state": run.state} | kept)
        return vars(self) | {"latest": latest, "history": history}


@dataclass(frozen=True)
class Summary:
    """``problems`` fail the night although they belong to no graph; ``notes`` do not.

    ``unreachable`` says that a store or a server did not answer, so another start may do better.
    """

    problems: list[str]
    notes: list[str]
    graphs: list[GraphSummary]
    unreachable: bool

    @property
    def counts(self) -> dict[Status, int]:
        """How many graphs have each status."""
        return {status: sum(g.status == status for g in self.graphs) for status in STATUSES}

    @property
    def ok(self) -> bool:
        """Whether nothing has failed."""
        return not (self.counts["failed"] or self.problems)

    def to_json(self) -> dict[str, Any]:
        """Give what ``--json`` prints."""
        graphs = [graph.to_json() for graph in self.graphs]
        return {"ok": self.ok, "counts": self.counts} | vars(self) | {"graphs": graphs}


@dataclass(frozen=True)
class Night(Summary):
    """A night that is running, or has ``finished``."""

    program: str
    version: str
    output: str
    index: str
    started: str
    finished: str | None
    seconds: float


@dataclass(frozen=True)
class Preview(Summary):
    """A dry run. By a graph's name: its ``options``, and the runs that retention would delete."""

    options: dict[str, Options]
    expired: dict[str, list[str]]

    def to_json(self) -> dict[str, Any]:
        """Give what ``--json`` prints."""
        record = super().to_json()
        for key in ("options", "expired"):
            by_name = record.pop(key)
            for graph in record["graphs"]:
                graph[key] = by_name[graph["name"]]
        return {"dry_run": True} | record
