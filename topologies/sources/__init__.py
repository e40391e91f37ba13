"""From a SOURCE to a Topology.

`recognise` tells a file's format from its content. Each format has a module that reads it into a `Membership`, or, if
it lists pathlets itself, into a `Topology`. A `Source` holds either, and makes the multigraph at any scale.
"""

from topologies.sources.source import Source, load_topology, read_source

__all__ = ["Source", "load_topology", "read_source"]
