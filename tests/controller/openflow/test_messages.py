"""Our OpenFlow messages, against those that os-ken makes by its documented way."""

import pytest
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from controller.openflow.messages import removals
from controller.openflow.rules import Flow

STREAM = {"in_port": 3, "vlan_vid": 0, "eth_type": 0x0800, "ipv4_src": "10.0.0.1", "ipv4_dst": "10.0.0.2"}
MATCHES = [
    STREAM | {"ip_proto": 17, "udp_src": 9000, "udp_dst": 10_000},
    {"mpls_label": 100, "eth_dst": "06:00:00:00:00:0a", "eth_type": 0x8847, "in_port": 1},
    {"reg0": 5, "tcp_flags_nxm": 2, "eth_type": 0x0800, "ipv4_dst": ("10.0.0.0", "255.0.0.0")},  # a stranger's rule
    {},
]


@pytest.mark.parametrize("fields", MATCHES)
def test_a_match_has_its_fields_in_the_order_that_a_switch_needs(fields):
    (message,) = removals(ProtocolDesc(4), [Flow(1, 100, frozenset(fields.items()), ())])
    ours, theirs = bytearray(), bytearray()
    message.match.serialize(ours, 0)
    parser.OFPMatch(**fields).serialize(theirs, 0)
    assert ours == theirs
