"""Why a request was refused, and the best that was possible."""

from dataclasses import replace

from controller.broker.planner import Planner
from controller.embedding import Demand, Substrate
from controller.requests import Receiver, Request

_NO_BOUND_MS = 1e6


def explain(planner: Planner, request: Request) -> str:
    """The reason starts with its kind: no path, latency, out of service, bandwidth, disjoint paths or declined."""
    for receiver, demand in zip(request.receivers, planner.demands(request), strict=True):
        if reason := _for_one_path(planner, request, receiver, demand):
            return reason if len(request.receivers) == 1 else f"{reason} (to {receiver.endpoint})"
    found = len(planner.greedy(request, Substrate.fewest_hops, Substrate.fewest_hops)) if request.can_lose else 1
    if found >= request.path_count:
        return "declined: there is a path, but the algorithm keeps it for other requests"
    reason = (
        f"disjoint paths: found {found} of the {request.path_count} needed, with no ISP or risk group on more than "
        f"{request.can_lose}"
    )
    unbounded = replace(request, receivers=(replace(request.receivers[0], latency_ms=_NO_BOUND_MS),))
    paths = planner.greedy(unbounded, Substrate.fastest, Substrate.fastest)
    if len(paths) < request.path_count:
        return reason
    slowest_ms = max(path.latency_ms for path in paths)
    return f"{reason}; there are enough for a bound of {_ms(slowest_ms + planner.terms.allowance_ms(request))}"


def _for_one_path(planner: Planner, request: Request, receiver: Receiver, demand: Demand) -> str | None:
    inventory, terms = planner.inventory, planner.terms
    sources, targets = (inventory.endpoints[name].access for name in (request.source, receiver.endpoint))
    best = inventory.pristine.fastest(Demand(sources, targets, 0.0, _NO_BOUND_MS))
    if best is None:
        return f"no path: no pathlets lead from {request.source} to {receiver.endpoint}"
    if best.latency_ms > demand.latency_ms:
        coding = f" and {_ms(request.coding_delay_ms)} of coding delay" if request.parity else ""
        return (
            f"latency: the best possible is {_ms(best.latency_ms)} one-way; with the margin of {_ms(terms.margin_ms)}"
            f"{coding} that needs a bound of {_ms(best.latency_ms + terms.allowance_ms(request))}, "
            f"not {_ms(receiver.latency_ms)}"
        )
    widest_mbps = inventory.substrate.widest_mbps(demand) if demand.sources and demand.targets else 0.0
    if widest_mbps >= demand.bandwidth_mbps:
        return None
    if not widest_mbps and inventory.is_impaired():
        return "out of service: every path within the bound is broken, out of the controller's reach, or full"
    payload_mbps = request.bandwidth_mbps * widest_mbps / demand.bandwidth_mbps
    reason = (
        f"bandwidth: the best path within the bound has room for {payload_mbps:.3g} Mbit/s of payload, "
        f"not {request.bandwidth_mbps:g}"
    )
    roomy = inventory.substrate.fastest(demand)
    return f"{reason}; the fastest with room takes {_ms(roomy.latency_ms)} one-way" if roomy else reason


def _ms(value: float) -> str:
    return f"{round(value, 2):g} ms"
