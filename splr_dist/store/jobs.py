"""Whether a folder's run is the job that is asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Defaults:
    """What the options of a job are when nobody chooses them.

    An option that an earlier job lacks counts as its ``current`` default. A record that does not
    hold its job as asked cannot say whether an option was chosen, so there a ``former`` default
    also stands for the current one.
    """

    current: Mapping[str, Any] = field(default_factory=dict)
    former: Mapping[str, Any] = field(default_factory=dict)


def differences(earlier: dict[str, Any], job: dict[str, Any], defaults: Defaults) -> list[str]:
    """Name what differs between two jobs: the options, if nothing else does."""
    if keys := [key for key in job if key != "options" and earlier.get(key) != job[key]]:
        return keys
    old, new = ({**defaults.current, **(each.get("options") or {})} for each in (earlier, job))
    return [key for key in new | old if old.get(key) != new.get(key)]


def recorded_job(record: dict[str, Any], job: dict[str, Any], defaults: Defaults) -> dict[str, Any]:
    """Give what a finished run was asked to do, read in the way that is nearest to ``job``."""
    if "job" in record:
        return dict(record["job"])
    options, asked = dict(record.get("options") or {}), job.get("options") or {}
    for name, value in defaults.former.items():
        if options.get(name) == value != asked.get(name):
            options[name] = defaults.current.get(name)
    return record | {"options": options}
