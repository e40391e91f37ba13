"""The broker: admission, protection and repair, with no I/O.

Each method of `Broker` takes something that happened and the time, and returns commands. A path goes into service
in three steps, each after the one before is confirmed: `Lay` its rules on the anchors, `Steer` the ingress onto it,
and, once the packets on the old path have arrived, `Lift` that. Both stay booked meanwhile, so nothing is lost and
nothing is overbooked.
"""

from controller.broker.broker import Broker
from controller.broker.commands import Command, Entry, Lay, Lift, Notice, Steer

__all__ = ["Broker", "Command", "Entry", "Lay", "Lift", "Notice", "Steer"]
