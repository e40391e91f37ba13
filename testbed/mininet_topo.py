r"""A topology for stock Mininet: a switch for each IXP, a shaped link for each pathlet, a host for each endpoint.

    cxp topology build --ixps 7 -o world.json
    sudo mn --custom testbed/mininet_topo.py --topo cxp,world.json,parallel=1 \
        --link tc --switch ovsbr,stp=1 --controller none

`mn` runs this under the system's Python, so it imports nothing of ours, and reads only the JSON that `build` writes.
"""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from mininet.link import TCIntf
from mininet.log import info
from mininet.topo import Topo

_SMALLEST_FRAME_BITS = 8 * 64


class CxpTopo(Topo):
    """`switch_of` and `host_of` give Mininet's short names for the file's ids."""

    def build(self, file: str = "", parallel: int = 0) -> None:
        """Keep the `parallel` fastest pathlets between each two IXPs, or with 0 all of them."""
        # An exception would make `mn` clean up, which ends other people's processes too. An exit does not.
        if not isinstance(parallel, int) or parallel < 0:
            raise SystemExit(f"cxp: parallel must be a whole number, not {parallel}")
        try:
            self._add(json.loads(Path(str(file)).read_bytes()), parallel)
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not a topology as cxp writes it"
            raise SystemExit(f"cxp: {file}: {cause}; make one with `cxp topology build -o FILE.json`") from None

    def _add(self, data: dict[str, Any], parallel: int) -> None:
        if data["format"] != 1:
            raise ValueError
        if data.get("generated"):
            info("*** The ISPs of this topology are generated\n")
        self.switch_of = {ixp["id"]: self.addSwitch(f"s{n}") for n, ixp in enumerate(data["ixps"], 1)}
        one_each = [{"id": ixp, "access": [{"ixp": ixp, "latency_ms": 0}]} for ixp in self.switch_of]
        endpoints = data.get("endpoints", one_each)
        self.host_of = {endpoint["id"]: self.addHost(f"h{n}") for n, endpoint in enumerate(endpoints, 1)}
        info("".join(f"*** {short} is {name!r}\n" for name, short in (*self.switch_of.items(), *self.host_of.items())))
        for endpoint in endpoints:
            for access in endpoint["access"]:
                ends = self.host_of[endpoint["id"]], self.switch_of[access["ixp"]]
                self.addLink(*ends, **_delay(access["latency_ms"], TCIntf.bwParamMax))
        between: Counter[frozenset[str]] = Counter()
        for pathlet in sorted(data.get("pathlets", ()), key=lambda pathlet: pathlet["latency_ms"]):
            ends = self.switch_of[pathlet["from"]], self.switch_of[pathlet["to"]]
            between[frozenset(ends)] += 1
            if not parallel or between[frozenset(ends)] <= parallel:
                mbps = float(pathlet["bandwidth_mbps"])
                TCIntf.bwParamMax = max(TCIntf.bwParamMax, mbps)  # Mininet leaves a link above this unshaped.
                self.addLink(*ends, bw=mbps, **_delay(pathlet.get("actual_latency_ms", pathlet["latency_ms"]), mbps))


def _delay(latency_ms: float, mbps: float) -> dict[str, Any]:
    """netem counts the packets that it delays against its limit, so the limit must hold a full link."""
    in_flight = int(float(latency_ms) * mbps * 1000 / _SMALLEST_FRAME_BITS)
    return {"delay": f"{float(latency_ms):.3f}ms", "max_queue_size": min(1000 + in_flight, 2**31 - 1)}


topos = {"cxp": CxpTopo}
