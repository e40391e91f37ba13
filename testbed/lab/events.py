"""Doing a scenario's event to a lab."""

import time

from testbed.lab.faults import Effect
from testbed.lab.lab import Lab
from testbed.lab.recording import Applied
from testbed.scenario.model import Event


def apply(lab: Lab, event: Event) -> Applied:
    at_ns, effect = time.time_ns(), Effect()
    if event.action == "defragment":
        lab.order("defragment")
    elif event.action == "kill":
        lab.kill_controller()
    elif event.action == "restart":
        lab.start_controller()
    else:
        effect = lab.faults.apply(event, lab.paths)
    return Applied(at_ns, event, effect)
