"""GraphML files, read by networkx once what it would refuse or drop has been written out."""

import re
from typing import Any
from xml.etree import ElementTree

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.frames import as_text
from stepp_flow.readers.containers.graphs import MUTUAL, Graph, from_networkx
from stepp_flow.readers.containers.unpacking import damaged, require_library

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_TAG = f"{{{_NAMESPACE}}}"


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|graphml|gexf|!--|!doctype)", text, re.IGNORECASE))


def read_graphml(text: str, file: str) -> list[Graph]:
    """The file's graphs, one per wave."""
    if "<graphml" not in text:
        raise InputError(f"{file}: this is XML or a web page, but not GraphML. Save it as GraphML or as CSV.")
    if "nc:caseId" in text:
        raise InputError(
            f"{file}: Network Canvas's GraphML has the ties among an interview's alters, and not those of the "
            "respondent. Export the interviews as CSV."
        )
    require_library("networkx", file, "GraphML")
    from networkx.readwrite.graphml import GraphMLReader

    # The text is decoded already, and some programs leave out the namespace.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text).replace("<graphml>", f'<graphml xmlns="{_NAMESPACE}">')
    with damaged(file, "GraphML"):
        root = ElementTree.fromstring(text)
        _write_out_defaults(root)
        _write_out_directions(root)
        graphs = list(GraphMLReader(force_multigraph=True)(string=ElementTree.tostring(root)))
    return [from_networkx(_with_names(graph), file, "GraphML") for graph in graphs]


def _write_out_defaults(root: ElementTree.Element) -> None:
    """Give each node and edge the default of every attribute that it lacks."""
    for key in root.findall(f"{_TAG}key"):
        default = key.find(f"{_TAG}default")
        if default is None:
            continue
        key.remove(default)
        kinds = [kind for kind in ("node", "edge") if key.get("for", "all") in (kind, "all") and default.text]
        for element in [element for kind in kinds for element in root.iter(_TAG + kind)]:
            if all(data.get("key") != key.get("id") for data in element.findall(f"{_TAG}data")):
                ElementTree.SubElement(element, f"{_TAG}data", key=key.get("id", "")).text = default.text


def _write_out_directions(root: ElementTree.Element) -> None:
    """Where edges state their own direction, make the graph directed and mark the edges that are not."""
    ElementTree.SubElement(root, f"{_TAG}key", {"id": MUTUAL, "attr.name": MUTUAL, "attr.type": "boolean"})
    for graph in root.findall(f"{_TAG}graph"):
        edges = list(graph.iter(f"{_TAG}edge"))
        if not any("directed" in edge.attrib for edge in edges):
            continue
        usual = "true" if graph.get("edgedefault") == "directed" else "false"
        graph.set("edgedefault", "directed")
        for edge in edges:
            if edge.attrib.pop("directed", usual).lower() in ("false", "0"):
                ElementTree.SubElement(edge, f"{_TAG}data", key=MUTUAL).text = "true"


def _with_names(graph: Any) -> Any:
    """igraph and yEd call the nodes n0, n1 and so on, and keep their IDs in an attribute."""
    import networkx as nx

    if list(graph.nodes) == [f"n{number}" for number in range(len(graph))]:
        for attribute in ("name", "id", "label"):
            names = {node: as_text(name) for node, name in nx.get_node_attributes(graph, attribute).items()}
            if len(set(names.values())) == len(graph):
                for _, found in graph.nodes(data=True):
                    del found[attribute]
                return nx.relabel_nodes(graph, names)
    return graph
