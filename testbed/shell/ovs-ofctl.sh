#!/bin/sh
# The switches speak only OpenFlow 1.3, and ovs-ofctl would try only 1.0.
exec "$CXP_OVS_OFCTL" -O OpenFlow13 "$@"
