"""Ordinary BGP routing beside the CXP, for `compare: bgp`. docs/bgp.md describes the network that is built.

Before the emulator starts, `selection` makes a `plan`: which ISPs and pathlets take part. On a large topology it asks
`route_search` which of them BGP would use. Nothing that is reported comes from that search.

In the emulator, `layout` gives the plan's routers their interfaces, addresses and sessions, and `bird_config` their
policies. `network` builds them, each with a `bird` process, and `convergence` waits for their routes. `comparison`
then sends a scenario's streams over them, and returns a `recording`. `waking` keeps BIRD from sleeping through a cut.
"""
