import signal
import socket
import struct

import pytest

from testbed.sandbox.guest import pacing


class Wall:
    def __init__(self):
        self.now_s = 100.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


@pytest.mark.parametrize(
    ("stall_s", "catch_up_s", "lost_s"), [(0, 0.5, 0), (0.4, 0.5, 0), (2, 0.5, 1.5), (2, 0.025, 1.975)]
)
def test_a_guest_makes_up_for_a_short_stall_and_never_runs_ahead(monkeypatch, stall_s, catch_up_s, lost_s):
    wall, signals, behind_s = Wall(), [], []
    monkeypatch.setattr(pacing, "time", wall)
    guest, host = socket.socketpair()
    with guest:
        guest.settimeout(10)
        pacing.hold_back(host, signals.append, catch_up_s)
        for beat in range(40):
            wall.sleep(stall_s + 0.125 if beat == 20 else 0)
            guest.send(struct.pack("!d", beat * 0.125))
            assert guest.recv(1)
            behind_s.append(wall.now_s - beat * 0.125)
    assert min(behind_s[19:]) == pytest.approx(behind_s[19])
    assert behind_s[-1] - behind_s[19] == pytest.approx(lost_s)
    assert signals
    assert signals == [signal.SIGSTOP, signal.SIGCONT] * (len(signals) // 2)
