"""Things break, and the guarantees are kept: real emulation on the virtual clock."""

import random
from collections import Counter

import pytest

pytestmark = pytest.mark.dataplane


def pathlet(name, a, b, isp, latency_ms, bandwidth_mbps=10, **more):
    return {
        "id": name,
        "from": a,
        "to": b,
        "isp": isp,
        "latency_ms": latency_ms,
        "bandwidth_mbps": bandwidth_mbps,
    } | more


def topology(pathlets, **endpoints):
    """Each endpoint is given as the IXPs that it reaches, a letter each."""
    return {
        "ixps": [{"id": ixp} for ixp in sorted({p[end] for p in pathlets for end in ("from", "to")})],
        "pathlets": pathlets,
        "endpoints": [
            {"id": name, "access": [{"ixp": ixp, "latency_ms": 1} for ixp in ixps]} for name, ixps in endpoints.items()
        ],
    }


def request(name, source, to, bound_ms=100, mbps=0.2, **more):
    """At the default rate, a message every 8 ms."""
    entry = {"id": name, "from": source, "to": to, "latency_ms": bound_ms, "bandwidth_mbps": mbps}
    return entry | {"message_bytes": 200} | more


def pathlets_of(entry):
    return [path and path["pathlets"] for path in entry["paths"]]


def assert_tidy(run):
    assert run.result["audit"] == {"rules_differing": 0, "left_after_release": 0}
    assert not run.events("skipped")


@pytest.fixture(scope="module")
def protections(emulate):
    """One fault hits all four kinds of protection at once. ISP 64501 also has the next best pathlet."""
    pathlets = [pathlet(f"p{n}", "a", "b", 64500 + n, 28 + 2 * n) for n in range(1, 7)]
    pathlets.append(pathlet("sibling", "a", "b", 64501, 31))
    requests = [request(kind, "s", "t", 150, protection=kind, max_outage_ms=300) for kind in ("none", "standby")]
    requests += [request("duplicate", "s", "t", 150, protection="duplicate")]
    requests += [request("fec", "s", "t", 150, protection="fec", fec={"data": 3, "parity": 1})]
    events = [{"at_s": 0.5, "fail": {"isp": 64501}}]
    return emulate(
        {"duration_s": 1.5, "topology": topology(pathlets, s="a", t="b"), "requests": requests, "events": events}
    )


@pytest.mark.parametrize(("kind", "allowed_ms"), [("standby", 100), ("none", 250)])
def test_outage_is_at_most_the_failed_paths_latency_and_a_little(protections, kind, allowed_ms):
    entry = protections[kind]
    assert entry["paths"][0]["pathlets"] == ["p1"]
    assert 0 < entry["outage_ms"] <= entry["paths"][0]["planned_latency_ms"] + allowed_ms


@pytest.mark.parametrize("kind", ["duplicate", "fec"])
def test_copies_and_parity_lose_nothing(protections, kind):
    entry = protections[kind]
    assert (entry["delivered"], entry["outage_ms"], entry["verdict"]) == (entry["sent"], 0, "held")
    assert entry["duplicates" if kind == "duplicate" else "recovered"] > 0


def test_only_the_path_that_was_hit_is_replaced_and_not_from_the_same_isp(protections):
    for kind in ("none", "duplicate", "fec"):
        (repaired,) = protections.events("repaired", request=kind)
        before, after = pathlets_of(protections[kind]), pathlets_of(repaired)
        assert after[1:] == before[1:]
        assert after[0] not in (["p1"], ["sibling"], *before)
    (switched,) = protections.events("switched", request="standby")
    assert pathlets_of(switched)[0] == pathlets_of(protections["standby"])[1]
    assert protections["standby"]["single_points_of_failure"] == ["a", "b"]
    order = [event["event"] for event in protections.events("fault", "detected", "repaired")]
    assert order[:3] == ["fault", "detected", "repaired"]
    assert_tidy(protections)


def test_telesurgery_survives_six_isp_failures_a_second_apart(emulate):
    pathlets = [pathlet(f"p{n}", "a", "b", 64500 + n, 30 + n, 0.5) for n in range(1, 19)]
    video = request("video", "surgeon", "robot", 130, 2, protection="fec", message_bytes=1200)
    events = [{"at_s": n - 0.5, "fail": {"isp": 64500 + n}} for n in range(1, 7)]
    run = emulate(
        {
            "duration_s": 6.5,
            "topology": topology(pathlets, surgeon="a", robot="b"),
            "requests": [video],
            "events": events,
        }
    )
    assert (run.status, run["video"]["delivered"], run["video"]["outage_ms"]) == (0, run["video"]["sent"], 0)
    repairs = run.events("repaired")
    assert len(repairs) == 6
    assert sorted(pathlets_of(repairs[-1])) == sorted([f"p{n}"] for n in range(7, 19))
    assert_tidy(run)


@pytest.fixture(scope="module")
def troubles(emulate):
    """Requests that each have pathlets of their own, and one kind of trouble."""
    pathlets = [
        pathlet("liar", "a", "b", 64501, 10, actual_latency_ms=60),
        pathlet("honest", "a", "b", 64502, 15),
        pathlet("jittery", "c", "d", 64503, 10),
        pathlet("lossy", "c", "d", 64504, 11),
        pathlet("steady", "c", "d", 64505, 12),
        pathlet("cable-1", "e", "f", 64506, 10, risk_groups=["cable"]),
        pathlet("cable-2", "e", "f", 64507, 11, risk_groups=["cable"]),
    ]
    ends = {f"at-{ixp}": ixp for ixp in "abcdef"}
    requests = [request(f"{a}{b}", f"at-{a}", f"at-{b}", 30, max_outage_ms=900) for a, b in ("ab", "cd", "ef")]
    events = [
        {"at_s": 0.2, "degrade": {"pathlet": "jittery", "jitter_ms": 30}},
        {"at_s": 0.6, "degrade": {"pathlet": "lossy", "loss_percent": 10}},
        {"at_s": 0.5, "fail": {"risk_group": "cable"}},
        {"at_s": 1.2, "restore": {"risk_group": "cable"}},
    ]
    return emulate({"duration_s": 3.5, "topology": topology(pathlets, **ends), "requests": requests, "events": events})


def test_an_isp_that_is_slower_than_it_says_is_found_out_and_left(troubles):
    assert pathlets_of(troubles["ab"]) == [["liar"]]
    assert [pathlets_of(event) for event in troubles.events("repaired", request="ab")] == [[["honest"]]]
    assert 0 < troubles["ab"]["outage_ms"] <= 12 + 250
    isps = {isp["isp"]: isp for isp in troubles.result["isps"]}
    assert isps[64501]["promised_latency_ms"] == 10
    assert isps[64501]["measured_latency_ms"] == pytest.approx(60, abs=0.5)
    assert isps[64502]["measured_latency_ms"] == pytest.approx(15, abs=0.5)
    assert (isps[64502]["alarms"], isps[64502]["lost"]) == (0, 0)


def test_jitter_and_loss_are_found(troubles):
    assert [pathlets_of(event) for event in troubles.events("repaired", request="cd")] == [[["lossy"]], [["steady"]]]


def test_a_request_with_no_path_is_down_and_returns(troubles):
    down, up = troubles.events("down", "up", request="ef")
    assert (down["event"], up["event"]) == ("down", "up")
    assert 0.5 < down["at_s"] < 0.75
    assert up["at_s"] > 1.2 + 1, "it has to behave for a while"
    assert troubles["ef"]["outage_ms"] == pytest.approx(700, abs=25)
    assert_tidy(troubles)


def test_anchors_fail_and_lose_their_controller(emulate):
    pathlets = [
        *(pathlet(f"{end}m{n}", end, "m", 64500 + n + 10 * (end == "b"), 10 + n) for end in "ab" for n in range(3)),
        *(pathlet(f"{end}n", end, "n", 64530 + (end == "b"), 20) for end in "ab"),
    ]
    requests = [request(kind, "s", "t", protection=kind, max_outage_ms=300) for kind in ("none", "standby")]
    requests.append(request("duplicate", "s", "t", protection="duplicate"))
    events = [{"at_s": 0.3, "fail": {"anchor": "m"}}, {"at_s": 1, "disconnect": {"anchor": "n"}}]
    run = emulate(
        {"duration_s": 4.5, "topology": topology(pathlets, s="a", t="b"), "requests": requests, "events": events}
    )
    assert [path["ixps"][1] for path in run["standby"]["paths"]] == ["m", "n"], "it avoids sharing the anchor"
    assert 0 < run["standby"]["outage_ms"] <= 22 + 100
    assert 0 < run["none"]["outage_ms"] <= 22 + 250
    assert run["duplicate"]["outage_ms"] == 0
    assert run.events("unreachable", anchor="n"), "and all three kept flowing through it"
    assert not run.events("down")
    assert_tidy(run)


def test_a_customer_who_sends_six_times_its_rate_harms_nobody(emulate):
    full = {"message_bytes": 1200, "mbps": 1}
    requests = [request("polite", "s", "t", 30, **full), request("greedy", "g", "t", 30, send_mbps=6, **full)]
    run = emulate(
        {
            "duration_s": 2,
            "topology": topology([pathlet("p", "a", "b", 64501, 20, 2.2)], s="a", g="a", t="b"),
            "requests": requests,
        }
    )
    polite, greedy = run["polite"], run["greedy"]
    assert (run.status, polite["delivered"], greedy["outage_ms"]) == (0, polite["sent"], 0)
    assert polite["latency_ms"]["max"] < 22 + 1
    assert greedy["sent_mbps"] == pytest.approx(6, rel=0.01)
    assert greedy["goodput_mbps"] == pytest.approx(1, rel=0.05)
    counted = greedy["counters"][1]
    assert (counted["offered_mbps"], counted["passed_mbps"]) == pytest.approx((6 * 1.065, 1.065), rel=0.05)
    assert not run.events("detected"), "probes have their share too"


def test_multicast_books_a_shared_pathlet_once_and_is_repaired(emulate):
    pathlets = [pathlet(f"trunk-{n}", "a", "b", 64500 + n, 20 + n, 1.2) for n in (1, 2)]
    pathlets += [pathlet("bc", "b", "c", 64503, 5), pathlet("bd", "b", "d", 64504, 30)]
    to = ["at-b", {"endpoint": "at-c", "latency_ms": 35}, {"endpoint": "at-d", "latency_ms": 60}]
    cast = request("cast", "s", to, 30, 1, message_bytes=1200, max_outage_ms=250)
    ends = {f"at-{ixp}": ixp for ixp in "bcd"}
    events = [{"at_s": 0.8, "fail": {"pathlet": "trunk-1"}}]
    run = emulate(
        {"duration_s": 1.2, "topology": topology(pathlets, s="a", **ends), "requests": [cast], "events": events}
    )
    assert run.status == 0
    assert pathlets_of(run["cast"]) == [["trunk-1"], ["trunk-1", "bc"], ["trunk-1", "bd"]]
    assert pathlets_of(run.events("repaired")[0]) == [["trunk-2"], ["trunk-2", "bc"], ["trunk-2", "bd"]]
    receivers = run["cast"]["receivers"]
    assert [each["latency_ms"]["p50"] for each in receivers] == pytest.approx([23, 28, 53], abs=0.5)
    assert all(each["duplicates"] == 0 and 0 < each["outage_ms"] <= 250 for each in receivers)
    assert_tidy(run)


def test_reconfiguration_and_defragmentation_lose_no_packet(emulate):
    """`easy` has to give up the direct pathlet to `urgent`, and takes it back when that has gone."""
    pathlets = [
        pathlet("direct", "a", "b", 64501, 10, 0.4),
        pathlet("am", "a", "m", 64502, 30),
        pathlet("mb", "m", "b", 64503, 30),
    ]
    requests = [request("easy", "s", "t"), request("urgent", "s", "t", 17, start_s=0.3, stop_s=0.8)]
    scenario = {"duration_s": 2.5, "topology": topology(pathlets, s="a", t="b"), "requests": requests}
    run = emulate(scenario | {"events": [{"at_s": 1.8, "defragment": True}]}, "--reconfigure", "--algorithm", "pd")
    assert [pathlets_of(event) for event in run.events("moved", request="easy")] == [[["am", "mb"]], [["direct"]]]
    assert pathlets_of(run["urgent"]) == [["direct"]]
    for entry in (run["easy"], run["urgent"]):
        assert (entry["verdict"], entry["delivered"], entry["duplicates"]) == ("held", entry["sent"], 0)
    assert_tidy(run)


def test_a_distant_controller_repairs_later_by_its_distance(emulate):
    """At 90 degrees from both anchors it is 93 ms from each. The report takes that once, and the new rule again."""
    graph = topology([pathlet(f"p{n}", "a", "b", 64500 + n, 10) for n in (1, 2)], s="a", t="b")
    graph["ixps"] = [{"id": "a", "lat": 0, "lon": 0}, {"id": "b", "lat": 0, "lon": 1}]
    run = emulate(
        {
            "duration_s": 1.2,
            "controller": {"lat": 90, "lon": 0},
            "topology": graph,
            "requests": [request("call", "s", "t", protection="standby", max_outage_ms=500)],
            "events": [{"at_s": 0.5, "fail": {"request": "call", "path": 0}}],
        }
    )
    assert 12 + 2 * 93 < run["call"]["outage_ms"] < 12 + 2 * 93 + 50
    assert 93 + 30 < (run.events("detected")[0]["at_s"] - 0.5) * 1000 < 93 + 50


def test_chaos_leaves_the_books_right(emulate):
    rng = random.Random(5)
    pairs = [(a, b) for a in "abcd" for b in "abcd" if a < b]
    pathlets = [
        pathlet(
            f"{a}{b}{n}",
            a,
            b,
            64500 + rng.randrange(30),
            rng.randint(3, 12),
            0.3,
            risk_groups=[f"g{rng.randrange(20)}"],
        )
        for a, b in pairs
        for n in range(12)
    ]
    kinds = ("none", "none", "standby", "duplicate")
    requests = [request(f"r{n}", "s", "t", 200, 0.06, protection=kind) for n, kind in enumerate(kinds)]
    requests += [request("fec", "s", "t", 200, 0.1, protection="fec", fec={"data": 2, "parity": 1})]
    requests += [request("cast", "s", ["t", "u"], 200, 0.06), request("late", "u", "t", 200, 0.06, start_s=2, stop_s=4)]
    events = []
    for number in range(200):
        victim, aimed = rng.choice(pathlets), {"request": rng.choice(requests)["id"]}
        others = [{"pathlet": victim["id"]}, {"isp": victim["isp"]}, {"risk_group": victim["risk_groups"][0]}]
        target = {"anchor": rng.choice("abcd")} if number % 25 == 24 else rng.choice([*others, aimed])
        how = rng.choice([{"add_latency_ms": 40}, {"jitter_ms": 10}, {"loss_percent": 30}])
        fault = {"degrade": target | how} if number % 3 == 0 else {"fail": target}
        at_s = number * 0.04
        events += [{"at_s": at_s, **fault}, {"at_s": at_s + rng.uniform(0.02, 0.3), "restore": target}]
        events += [
            {"at_s": at_s + 0.01, "fail": {"pathlet": victim["id"]}},
            {"at_s": at_s + 0.03, "restore": others[0]},
        ] * (target is aimed)
    run = emulate(
        {
            "duration_s": 8.5,
            "topology": topology(pathlets, s="ab", t="cd", u="c"),
            "requests": requests,
            "events": events,
        }
    )

    assert len(run.events("fault")) >= 200
    assert len(run.events("repaired")) >= 20
    assert run.result["audit"] == {"rules_differing": 0, "left_after_release": 0}
    path_mbps = {r["id"]: r["bandwidth_mbps"] / r.get("fec", {}).get("data", 1) * 280 / 200 for r in requests}
    hops = {}
    for event in run.events():
        if "request" in event:
            paths = filter(None, event.get("paths", ()))
            hops[event["request"]] = {
                hop for path in paths for hop in zip(path["pathlets"], path["ixps"], strict=False)
            }
            load = sum((Counter(dict.fromkeys(its, path_mbps[name])) for name, its in hops.items()), Counter())
            assert max(load.values(), default=0) <= 0.3 * 0.95, event


def test_paths_of_10_and_80_ms_deliver_everything_and_raise_no_alarm(emulate):
    pathlets = [pathlet(f"p{n}", "a", "b", 64500 + n, ms) for n, ms in enumerate((10, 80, 10, 80))]
    video = request("video", "s", "t", 150, protection="fec", fec={"data": 3, "parity": 1})
    run = emulate(
        {"duration_s": 5, "topology": topology(pathlets, s="a", t="b"), "requests": [video]}, "--algorithm", "optflow"
    )
    assert (run.status, run["video"]["delivered"], run["video"]["recovered"]) == (0, run["video"]["sent"], 0)
    assert [event["event"] for event in run.events()] == ["admitted"]
    assert all(isp["probes"] > 50 for isp in run.result["isps"])


def test_killing_the_controller_loses_no_packet_and_its_successor_repairs_what_failed_meanwhile(emulate):
    pathlets = [pathlet("ab", "a", "b", 64501, 10), *(pathlet(f"ac{n}", "a", "c", 64501 + n, 10 + n) for n in (1, 2))]
    requests = [request("calm", "s", "t"), request("hit", "s", "u")]
    requests.append(request("late", "s", "t", start_s=0.5))
    events = [{"at_s": 0.3, "kill": "controller"}, {"at_s": 0.4, "fail": {"pathlet": "ac1"}}]
    events.append({"at_s": 0.7, "restore": "controller"})
    graph = topology(pathlets, s="a", t="b", u="c")
    run = emulate({"duration_s": 2.5, "topology": graph, "requests": requests, "events": events})
    assert [run[name]["verdict"] for name in ("calm", "hit", "late")] == ["held", "violated", "held"]
    assert run["calm"]["delivered"] == run["calm"]["sent"]
    (repaired,) = run.events("repaired")
    assert (repaired["request"], pathlets_of(repaired)) == ("hit", [["ac2"]])
    assert 0.7 < run.events("took_over")[0]["at_s"] < repaired["at_s"]
    assert run["hit"]["outage_ms"] == pytest.approx((repaired["at_s"] - 0.4) * 1000, abs=25), "it flows again"
    assert_tidy(run)


def test_a_standby_controller_takes_over_by_itself(emulate):
    graph = topology([pathlet(f"p{n}", "a", "b", 64500 + n, 10 + n) for n in (1, 2)], s="a", t="b")
    events = [{"at_s": 0.2, "kill": "controller"}, {"at_s": 0.6, "fail": {"pathlet": "p1"}}]
    scenario = {"duration_s": 1, "controller": {"standby": True}, "topology": graph, "events": events}
    run = emulate(scenario | {"requests": [request("call", "s", "t", max_outage_ms=100)]})
    assert 0.2 < run.events("took_over")[0]["at_s"] < 0.3
    assert (run.status, pathlets_of(run.events("repaired")[0])) == (0, [["p2"]])
    assert_tidy(run)
