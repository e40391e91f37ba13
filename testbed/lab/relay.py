"""A lab that runs for as long as it is wanted, taking its orders from the far end of a channel."""

from typing import Any

from controller.broker import Entry, Notice
from testbed.lab.lab import Lab
from testbed.lab.recording import pack, unpack
from testbed.places import Channel
from testbed.scenario.model import Setup

IDLE_S = 1.0


def main(channel: Channel) -> None:
    Relay(channel).run()


class Relay:
    """Sends lines of progress and then None. After that, packed orders come in and packed messages go out."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        job: tuple[Setup, float, list[Entry]] = unpack(channel.receive())
        self.setup, tolerance_ms, entries = job
        self.lab = Lab(self.setup, tolerance_ms, channel.send, entries)
        self._advertised = {pathlet.id for pathlet in self.setup.topology.pathlets}
        channel.send(None)
        for notice in self.lab.notices:
            self.say(notice)
        self.lab.on_notice, self.lab.on_answer = self.on_notice, self.say
        self.lab.order("start_monitoring")

    def run(self) -> None:
        while True:
            if self.lab.pump(self.step(), also=[self._channel]):
                self.take(*unpack(self._channel.receive()))

    def step(self) -> float:
        """Do what is due, and return how long the next call can wait."""
        self.lab.notices.clear()
        self.lab.rates.clear()
        return IDLE_S

    def say(self, message: object) -> None:
        self._channel.send(pack(message))

    def take(self, name: str, *arguments: Any) -> None:
        # A new pathlet has to exist before it is used. A changed one changes once its traffic has moved.
        if name == "advertise" and arguments[0].id not in self._advertised:
            self.lab.build_pathlet(arguments[0])
        self.lab.order(name, *arguments)

    def on_notice(self, notice: Notice) -> None:
        if notice.pathlet:
            self._advertised.add(notice.pathlet.id)
            self.lab.build_pathlet(notice.pathlet)
        elif notice.link and notice.kind == "withdrawn":
            self._advertised.discard(notice.link.id)
        self.say(notice)
