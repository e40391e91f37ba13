from dataclasses import replace

import numpy as np
import pytest

from analysis.verdicts import Promise, Trace, Witness, judge, worst

PROMISE = Promise(latency_ms=50, interval_ms=10)


def trace(latencies_ms, interval_ms=10, **more):
    handed = np.arange(len(latencies_ms)) * float(interval_ms)
    delivered = handed + np.array(latencies_ms, float)
    return Trace(interval_ms, handed, handed, delivered, delivered, **more)


def witness(errors_ms=(), **more):
    """Errors by the number of the reference packet, which are 5 ms apart."""
    latencies_ms = [10 + dict(errors_ms).get(number, 0.04) for number in range(400)]
    return Witness(trace(latencies_ms, 5), 10, 1, **more)


def test_the_bound_itself_is_on_time():
    assert judge(PROMISE, trace([50] * 100), witness()).verdict == "held"


@pytest.mark.parametrize("bad", [50.01, np.nan])
@pytest.mark.parametrize(("allowed_ms", "verdict"), [(0, "violated"), (29, "violated"), (30, "held")])
def test_late_and_lost_messages_are_outage(bad, allowed_ms, verdict):
    judgement = judge(replace(PROMISE, max_outage_ms=allowed_ms), trace([40, bad, 40, bad, bad, 40]), witness())
    assert (judgement.verdict, judgement.outage_ms) == (verdict, 30)


def test_nothing_delivered_and_wrong_content_never_hold():
    lenient = replace(PROMISE, max_outage_ms=1e9)
    assert judge(lenient, trace([np.nan] * 5), witness()).verdict == "violated"
    assert "wrong content" in judge(lenient, trace([40] * 5, corrupt=1), witness()).why


@pytest.mark.parametrize("times", [1.1, 2, 6])
def test_what_is_sent_beyond_the_booking_does_not_count_but_a_real_gap_does(times):
    sent = np.arange(round(300 * times))
    metered = np.where(np.floor(sent / times) > np.floor((sent - 1) / times), 40, np.nan)
    assert judge(PROMISE, trace(metered, 10 / times), witness()).outage_ms == 0
    metered[round(100 * times) : round(150 * times)] = np.nan
    judgement = judge(PROMISE, trace(metered, 10 / times), witness())
    assert (judgement.verdict, judgement.outage_ms) == ("violated", pytest.approx(500, abs=20))


@pytest.mark.parametrize("latency_ms", [40, 60])
@pytest.mark.parametrize(
    ("spoil", "errors_ms", "cause"),
    [
        (lambda t: replace(t, unsent=1), (), "sender could not keep its rate"),
        (lambda t: replace(t, due_ms=t.due_ms - 21), (), "fell 21 ms behind"),
        (lambda t: replace(t, refused=2), (), "refused 2 packets"),
        (lambda t: replace(t, overflows=3), (), "socket overflowed and dropped 3"),
        (lambda t: t, dict.fromkeys(range(9), 2), "reference path was 2.00 ms off"),
        (lambda t: t, dict.fromkeys(range(9), -2), "reference path was 2.00 ms off"),
        (lambda t: t, {7: np.nan}, "reference path lost 1"),
    ],
)
def test_when_the_emulator_falls_short_there_is_no_verdict_either_way(latency_ms, spoil, errors_ms, cause):
    judgement = judge(PROMISE, spoil(trace([latency_ms] * 100)), witness(errors_ms))
    assert judgement.verdict == "inconclusive"
    assert cause in judgement.why


@pytest.mark.parametrize(
    ("message", "latency_ms", "verdict"), [(50, 60, "inconclusive"), (50, 90, "violated"), (90, 60, "violated")]
)
def test_one_stall_excuses_only_what_it_could_have_caused(message, latency_ms, verdict):
    latencies_ms = [latency_ms if number == message else 40 for number in range(100)]
    assert judge(PROMISE, trace(latencies_ms), witness({102: 20})).verdict == verdict


def test_a_saturated_processor_casts_doubt_on_a_violation_only():
    busy = witness(busiest_cpu=0.97)
    assert [judge(PROMISE, trace([40, ms]), busy).verdict for ms in (40, 60)] == ["held", "inconclusive"]


def test_a_message_is_recovered_only_if_parity_made_the_difference():
    rebuilt = replace(trace([40, 40, 40, 40, np.nan]), own_packet_ms=np.array([40, 55, 90, np.nan, np.nan]))
    assert rebuilt.recovered(50).tolist() == [False, False, True, True, False]


def test_the_runs_verdict_is_the_worst():
    runs = (["held", None], ["held", "inconclusive"], ["inconclusive", "violated"])
    assert list(map(worst, runs)) == ["held", "inconclusive", "violated"]
