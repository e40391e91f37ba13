"""GraphML, such as the Internet Topology Zoo's, read by NetworkX."""

import re
import warnings
from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx
from networkx.readwrite.graphml import GraphMLReader

from topologies.errors import InputError, Warn
from topologies.graphs import topology_of
from topologies.model import Topology
from topologies.reading import read_text
from topologies.reading.syntax import MAX_VALUES


def read_graphml(path: Path, *, seed: int, bandwidth_mbps: float, warn: Warn) -> Topology:
    text = read_text(path)
    if entity := re.search(r"<!ENTITY", text):
        line = text.count("\n", 0, entity.start()) + 1
        raise InputError("XML entities are not read, since they can expand without limit", path, f"line {line}")
    if text.count("<") > MAX_VALUES:
        raise InputError(f"holds more than the limit of {MAX_VALUES:,} tags", path)
    # The text is decoded already, and values are read as in every other file, whatever type they claim.
    text = re.sub(r"<\?xml[^>]*\?>", "", text, count=1)
    text = re.sub(r"""attr\.type\s*=\s*["']\w+["']""", 'attr.type="string"', text)
    text = text.replace("<graphml>", f'<graphml xmlns="{GraphMLReader.NS_GRAPHML}">', 1)
    reader = GraphMLReader(edge_key_type=str, force_multigraph=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            graphs = list(reader(string=text))
    except ParseError as error:
        cause = f"not valid XML: {str(error).partition(':')[0]}"
        raise InputError(cause, path, f"line {error.position[0]}") from None
    except RecursionError:
        raise InputError("graphs are nested too deeply", path) from None
    except (nx.NetworkXError, KeyError, ValueError, AttributeError) as error:
        raise InputError(f"not valid GraphML: {error}", path) from None
    if len(graphs) != 1:
        raise InputError(f"holds {len(graphs)} GraphML graphs, where one is needed", path)
    declared = {node.get("id") for node in reader.xml.iter(f"{{{reader.NS_GRAPHML}}}node")}
    for node in graphs[0]:
        if node not in declared:
            raise InputError(f"an edge ends at {node!r}, and no node has that id", path)
    return topology_of(graphs[0], path, seed, bandwidth_mbps, warn)
