"""What other packages write is read rightly or refused, and what we write is read back by them."""

import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio
import rustworkx
import scipy.io
import scipy.sparse
import thermopath as tp

EDGES = [(0, 1, 5.5), (1, 2, 6.25), (2, 0, 1.5), (2, 3, 2.5), (3, 4, 7.5), (4, 0, 3.5), (1, 4, 9.5), (4, 1, 0.5)]
GRAPH = nx.DiGraph([(a, b, {"weight": weight}) for a, b, weight in EDGES])
IGRAPH = igraph.Graph.TupleList([(str(a), str(b), weight) for a, b, weight in EDGES], directed=True, weights=True)
TABLE = pd.DataFrame(EDGES, columns=["source", "target", "weight"])
MATRIX = nx.to_scipy_sparse_array(GRAPH)

# Each file's writer, and what its reader gives: "right", the same if told that it is directed, or the format's name.
WRITERS = {
    "nx.gml": (lambda path: nx.write_gml(GRAPH, path), "right"),
    "nx.gexf": (lambda path: nx.write_gexf(GRAPH, path), "right"),
    "nx.graphml": (lambda path: nx.write_graphml(GRAPH, path), "right"),
    "nx.net": (lambda path: nx.write_pajek(GRAPH, path), "right"),
    "nx.edges": (lambda path: nx.write_edgelist(GRAPH, path), "told"),
    "nx.weighted.gz": (lambda path: nx.write_weighted_edgelist(GRAPH, path), "told"),
    "nx.lists": (lambda path: nx.write_adjlist(GRAPH, path), "adjacency"),
    "nx.lines": (lambda path: nx.write_multiline_adjlist(GRAPH, path), "adjacency"),
    "nx.text": (lambda path: nx.write_network_text(GRAPH, path), "network text"),
    "nx.tex": (lambda path: nx.write_latex(GRAPH, path), "LaTeX"),
    "nx.six": (lambda path: nx.write_graph6(GRAPH.to_undirected(), path), "graph6"),
    "nx.sparse": (lambda path: nx.write_sparse6(GRAPH.to_undirected(), path), "graph6"),
    "ig.gml": (IGRAPH.write_gml, "right"),
    "ig.graphml": (IGRAPH.write_graphml, "right"),
    "ig.graphmlz": (IGRAPH.write_graphmlz, "right"),
    "ig.net": (IGRAPH.write_pajek, "right"),
    "ig.ncol": (IGRAPH.write_ncol, "told"),
    "ig.matrix": (lambda path: IGRAPH.write_adjacency(path, attribute="weight"), "right"),
    "ig.large": (IGRAPH.write_lgl, "LGL"),
    "ig.dot": (IGRAPH.write_dot, "DOT"),
    "ig.leda": (IGRAPH.write_leda, "LEDA"),
    "ig.pickle": (IGRAPH.write_pickle, "pickle"),
    "pd.csv": (TABLE.to_csv, "told"),
    "pd.xlsx": (TABLE.to_excel, "told"),
    "pd.text": (lambda path: TABLE.to_string(path, index=False), "told"),
    "pd.json": (TABLE.to_json, "JSON"),
    "pd.html": (TABLE.to_html, "HTML"),
    "pd.xml": (lambda path: TABLE.to_xml(path, parser="etree"), "XML"),
    "pd.pickle": (TABLE.to_pickle, "pickle"),
    "pd.dta": (TABLE.to_stata, "not a text file"),
    "pd.matrix.csv": (nx.to_pandas_adjacency(GRAPH).to_csv, "right"),
    "sp.mtx": (lambda path: scipy.io.mmwrite(path, MATRIX), "right"),
    "sp.hb": (lambda path: scipy.io.hb_write(path, MATRIX.tocsc()), "Harwell"),
    "sp.npz": (lambda path: scipy.sparse.save_npz(path, MATRIX), "npz"),
    "sp.mat": (lambda path: scipy.io.savemat(path, {"graph": MATRIX}), "MATLAB"),
}


def is_the_graph(data, **options):
    with warnings.catch_warnings(action="ignore"):
        network = tp.Network(data, **options)
    first = min(int(node) for node in network.nodes)
    arcs = [(int(a) - first, int(b) - first, r) for (a, b), r in zip(network.arcs, network.resistances, strict=True)]
    return sorted(arcs) == sorted(EDGES)


@pytest.mark.parametrize("name", WRITERS)
def test_each_writers_file_is_read_rightly_or_refused_by_name(name, tmp_path):
    write, outcome = WRITERS[name]
    with warnings.catch_warnings(action="ignore"):
        write(str(tmp_path / name))
    if outcome in ("right", "told"):
        assert is_the_graph(tmp_path / name, **({"directed": True} if outcome == "told" else {}))
    else:
        with pytest.raises(tp.ParseError, match=outcome):
            tp.Network(tmp_path / name)


def test_graphs_and_tables_in_memory():
    rust = rustworkx.PyDiGraph()
    rust.extend_from_weighted_edge_list(EDGES)
    frames = [
        TABLE.assign(directed="yes"),
        nx.to_pandas_adjacency(GRAPH),
        TABLE.assign(Type="Directed").set_index(["source", "target"]),
    ]
    assert all(is_the_graph(data) for data in [GRAPH, IGRAPH, rust, *frames])
    assert is_the_graph(TABLE.assign(weight=TABLE.weight / 2), resistance="k*weight", parameters={"k": 2}, directed=1)
    assert tp.Network(GRAPH, conductance="weight").resistances[0] == 1 / 5.5


@pytest.mark.parametrize(
    ("kind", "options"),
    [("float32", {"compress": "lzw", "tiled": True}), ("int16", {"compress": "deflate", "predictor": 2})],
)
@pytest.mark.parametrize("anchor", ["Area", "Point"])
def test_a_geotiff_comes_back_in_its_place(kind, options, anchor, tmp_path):
    cells = (1 + np.arange(35).reshape(5, 7) % 4).astype(kind)
    cells[2, 3] = -99
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 6_000_000)}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 7, 5, 1, dtype=kind, nodata=-99, **place, **options) as file:
        file.update_tags(AREA_OR_POINT=anchor)
        file.write(cells, 1)
    solution = tp.solve(tmp_path / "in.tif", "500005,5999995", (4, 6))
    solution.save(tmp_path / "out.tif")
    twin = tp.solve(np.ma.masked_equal(cells, -99), (0, 0), (4, 6), cells="resistance")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.crs, file.transform) == (place["crs"], place["transform"])
        np.testing.assert_array_equal(file.read(1), twin.network.to_raster(twin.visits))
