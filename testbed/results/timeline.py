"""What the scenario did to the network, and what the controller made of it, in one order of time."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from controller.broker import Notice
from controller.embedding import Path
from controller.requests import Request
from testbed.lab.recording import Applied, Recording
from testbed.scenario.model import Scenario


def timeline(scenario: Scenario, recording: Recording) -> list[dict[str, Any]]:
    requests = {traffic.request.id: traffic.request for traffic in scenario.traffic}
    entries = [{"at_s": seconds(recording, a.at_ns / 1e9), **done(a)} for a in recording.applied]
    entries += ({"at_s": seconds(recording, n.at_s), **noticed(n, requests)} for n in recording.notices)
    return sorted(entries, key=lambda entry: entry["at_s"])


def seconds(recording: Recording, clock_s: float) -> float:
    return round(clock_s - recording.zero_ns / 1e9, 4)


def path_entries(request: Request, paths: Sequence[Path | None]) -> list[dict[str, Any] | None]:
    entries: list[dict[str, Any] | None] = []
    for place, path in enumerate(paths):
        to = {"to": request.receivers[place].endpoint} if len(request.receivers) > 1 else {}
        if path is None:
            entries.append(None)
        else:
            route = {"ixps": list(path.ixps), "pathlets": list(path.pathlets)}
            entries.append(route | {"planned_latency_ms": path.latency_ms} | to)
    return entries


def done(applied: Applied) -> dict[str, Any]:
    event, effect = applied.event, applied.effect
    if event.target is None:
        return {"event": event.action}
    kind = "skipped" if not (effect.pathlets or effect.anchor) else "restored" if event.action == "restore" else "fault"
    return {
        "event": kind,
        "action": event.action,
        "target": {event.target.kind: event.target.id}
        | ({"path": event.target.path} if event.target.kind == "request" else {}),
        "pathlets": list(effect.pathlets),
        **(asdict(event.impairment) if event.impairment else {}),
    }


def noticed(notice: Notice, requests: Mapping[str, Request]) -> dict[str, Any]:
    entry: dict[str, Any] = {"event": notice.kind}
    if notice.request:
        entry["request"] = notice.request
        if notice.paths:
            entry["paths"] = path_entries(requests[notice.request], notice.paths)
            entry["single_points_of_failure"] = list(notice.single_points)
    if link := notice.link:
        entry |= {"endpoint": link.id, "anchor": link.ixp} if link.ixp else {"pathlet": link.id}
    if notice.anchor:
        entry["anchor"] = notice.anchor
    if notice.reason:
        entry["reason"] = notice.reason
    return entry
