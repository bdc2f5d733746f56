"""Networks as other tools write them."""

import gzip
import json
from datetime import timedelta
from decimal import Decimal

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from scipy import io, sparse

import fedrevoke
from fedrevoke import Game, InputError
from tests.support import CASES

PAYOFF = "d*neighbours(d) - d^2"
ANSWERS = json.loads((CASES / "edges" / "answers.json").read_text())
ABC = ["a", "b", "c"]
BOTH_WAYS = [[0, 3, 0], [3, 0, 0.5], [0, 0.5, 0]]
ONE_WAY = [[0, 3, 0], [0, 0, 0.5], [0, 0, 0]]
UNWEIGHTED = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
MARKET = "%%MatrixMarket matrix coordinate real"


def weights(network, users=ABC, directed=None, **options):
    more = {"directed": directed, "network_options": options or None}
    return (
        Game(payoff=PAYOFF, users=users, d_max=1, network=network, **more).network.weights.toarray().tolist()
    )


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "edges.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return weights(tmp_path / "edges.txt", *arguments, **options)

    return read


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n\r\n"), ("utf-16", "\r")]
)
def test_each_case_gives_its_answer(name, encoding, line_end, read):
    text = (CASES / "edges" / name).read_text().replace("\n", line_end)
    assert read(text.encode(encoding), ANSWERS[name]["users"]) == ANSWERS[name]["weights"]


@pytest.mark.parametrize(
    ("text", "users", "expected"),
    [
        ("a,b,3\nb,c,0.5", ABC, BOTH_WAYS),
        ("sep=;\na;b;3;\n;;;\nb;c;0,5;\n", ABC, BOTH_WAYS),
        ('  "a"   "b"\t3 # first\n% a note\n"b" c 0,5', ABC, BOTH_WAYS),
        ("New York\tb\t3\nb\tc\t.5", ["New York", "b", "c"], BOTH_WAYS),
        ('"Lee, A",b,3\nb,c,.5', ["Lee, A", "b", "c"], BOTH_WAYS),
        ("#1 #2 3\n#2 #3 0.5", ["#1", "#2", "#3"], BOTH_WAYS),
        ("b\tc\t.5\n#1 Hospital\tb\t3", ["#1 Hospital", "b", "c"], BOTH_WAYS),
        ('"% a" b 3\nb c .5', ["% a", "b", "c"], BOTH_WAYS),
        ("Site # 1,Site # 2,3\nSite # 2,c,.5", ["Site # 1", "Site # 2", "c"], BOTH_WAYS),
        ("0.0 1.0 3.0\n1.0e+00 2.0e+00 0.5", range(3), BOTH_WAYS),
        ("source target # of May\na b\nb c", ABC, UNWEIGHTED),
        ("# Calls to sites from others\na b\nb c", ABC, UNWEIGHTED),
        ("# directed\n# source_node target_node weight\na b 3\nb c .5", ABC, ONE_WAY),
        ("# directed\n# target source\nb a {'weight': 3}\nc b {'weight': 0.5}", ABC, ONE_WAY),
        ("# directed\n# target source data\nb a {'weight': 3}\nc b {'weight': 0.5}", ABC, ONE_WAY),
        ("# directed\nto from\nb a {'weight': 3}\nc b {'weight': 0.5}", ABC, ONE_WAY),
        ("u,v,3\nv,source,0.5", ["u", "v", "source"], BOTH_WAYS),
        ("Our sites\n\nTo From Weight\nb a 3\nc b 0.5", ABC, BOTH_WAYS),
        ("# source,target,weight\na,b,3\nb,c,0.5", ABC, BOTH_WAYS),
        ("numeric_id_1,numeric_id_2\n0,1\n1,2", 3, UNWEIGHTED),
        ("# Format: receiver sender weight\nb a 3\nc b 0.5", ABC, BOTH_WAYS),
        ("# weight,source,target\n3,a,b\n0.5,b,c", ABC, BOTH_WAYS),
        ("0 1\n0 2", 3, [[0, 1, 1], [1, 0, 0], [1, 0, 0]]),
        ("node_1,node_2\n0,1\n1,2", 3, UNWEIGHTED),
        ("1.0e+00 2.0e+00 3.0e+00\n2.0e+00 3.0e+00 5.0e-01", 3, BOTH_WAYS),
        ("30 7 3\n7 0 0.5", ["30", "7", "0"], BOTH_WAYS),
        (
            "source,target,directed,weight\na,b,TRUE,3\nb,c,FALSE,0.5",
            ABC,
            [[0, 3, 0], [0, 0, 0.5], [0, 0.5, 0]],
        ),
        ("# Directed graph (each pair once): x.txt\n# FromNodeId\tToNodeId\n0\t1\n", 2, [[0, 1], [0, 0]]),
        ("# Directed graph\nsource,target,weight\na,b,3\nb,c,0.5", ABC, ONE_WAY),
        ("# Undirected graph: x.txt\n# Nodes: 3 Edges: 4\n0 1\n1 0\n1 2\n2 1", 3, UNWEIGHTED),
        ("% asym posweighted\n1\t2\t3 1082008561\n2 3  0.5 1082008562", 3, ONE_WAY),
        ("# Directed graph\n# Nodes: 3 Edges: 2\n3 1\n1 2", 3, [[0, 1, 0], [0, 0, 0], [1, 0, 0]]),
        ("# FromNodeId\tToNodeId\n0\t1\t\n1\t2\t\n", 3, UNWEIGHTED),
        ("# src,dst,weight\na,b,3,,\nb,c,.5", ABC, BOTH_WAYS),
        ("# directed\n# target source weight\n# exported today\nb a 3\nc b .5", ABC, ONE_WAY),
        ("# directed\n# target\tsource\tweight\n# exported today\nb\ta\t3\nc\tb\t.5", ABC, ONE_WAY),
        ("0 1\n1 2", 3, UNWEIGHTED),
        ("Source,Target,Type\na,b,Undirected\nb,c,Undirected", ABC, UNWEIGHTED),
        (",source,target,\n0,a,b,\n1,b,c,", ABC, UNWEIGHTED),
        ("# directed=False weighted=False\na b\nb c", ABC, UNWEIGHTED),
        ("# source target weight (calls per day)\na b 3\nb c .5", ABC, BOTH_WAYS),
        ("# source target weight in calls per day\na b 3\nb c .5", ABC, BOTH_WAYS),
        ("# Our sites\n# <node> <node> <weight>\na b 3\nb c .5", ABC, BOTH_WAYS),
        ("# From the directory of sites\na b\nb c", ABC, UNWEIGHTED),
        ("% sym unweighted\n1 2 1 1082008561\n2 3 1 1082008562", 3, UNWEIGHTED),
        (
            "# Directed graph (each unordered pair of nodes is saved once): soc-Epinions1.txt \n"
            "# Directed Epinions social network\n# Nodes: 2 Edges: 1\n# FromNodeId\tToNodeId\n0\t1\n",
            2,
            [[0, 1], [0, 0]],
        ),
        ("% sym unweighted\n1 2 \n", 3, [[0, 1, 0], [1, 0, 0], [0, 0, 0]]),
        (f"{MARKET} general\n% note\n3 3 3\n1 2 3\n2 3 .5\n3 3 0", ABC, ONE_WAY),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2", 3, UNWEIGHTED),
        (f"{MARKET} general\n2 2 0\n", 2, [[0, 0], [0, 0]]),
    ],
)
def test_what_is_read_without_a_word(text, users, expected, read, caplog):
    assert read(text, users) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        ("source,target,value\na,b,3\nb,c,0.5", "'value' is read as the weight", BOTH_WAYS),
        ("source,target,value\na,b,3\nb,c,", "'value' is ignored", UNWEIGHTED),
        ("source,target,value\na,b,3\nb,c,NaN", "'value' is ignored", UNWEIGHTED),
        ("source,target,year\na,b,2020\nb,c,2021", "'year' is ignored", UNWEIGHTED),
        ("source,target,strength\na,b,high\nb,c,low", "'strength' is ignored", UNWEIGHTED),
        ("source,target,\na,b,3\nb,c,0.5", "column 3 is ignored", UNWEIGHTED),
        ("# SRC DST UNIXTS\na b 1082008561\nb c 1082008562", "'UNIXTS' is ignored", UNWEIGHTED),
        ("a b {'calls': 3}\nb c {'calls': 5}", "'calls' is ignored", UNWEIGHTED),
        ("source,target,paid\na,b,$5\nb,c,6 EUR", "'paid' is ignored", UNWEIGHTED),
        ("a b {'calls': '3'}\nb c {'calls': '5'}", "'calls' is ignored", UNWEIGHTED),
        ("a b {'paid': '$3'}\nb c {}", "'paid' is ignored", UNWEIGHTED),
        ("source,target,data\na,b,{'weight': 3}\nb,c,{}", "'data' is ignored", UNWEIGHTED),
        ("source,target,paid\na,b,USD 5\nb,c,USD 6", "'paid' is ignored", UNWEIGHTED),
        ("source,target,talk\na,b,0:05:00\nb,c,0:07:30", "'talk' is ignored", UNWEIGHTED),
        ("source,target,calls\na,b,5\nb,c,NA", "'calls' is ignored", UNWEIGHTED),
        ("source,target,sign\na,b,+\nb,c,-", "'sign' is ignored", UNWEIGHTED),
        ("# src dst time\n# Nodes: 3 Edges: 2\na b 30\nb c 50", "'time' is ignored", UNWEIGHTED),
        ("source,target,friends\na,b,TRUE\nb,c,FALSE", "'friends' is ignored", UNWEIGHTED),
        ("a b {'friends': True}\nb c {'friends': False}", "'friends' is ignored", UNWEIGHTED),
        ("Our sites\nfrom,to,weight,value\na,b,3,1\nb,c,0.5,1", "'value' is ignored", BOTH_WAYS),
        ("# src dst year weight\na b 2020 3\nb c 2021 0.5", "'year' is ignored", BOTH_WAYS),
        ("source,target,from,to\na,b,May,June\nb,c,May,July", "'from', 'to' are ignored", UNWEIGHTED),
        ("Source,Target,Type,Id\na,b,Undirected,0\nb,c,Undirected,1", "column 'Id' is ignored", UNWEIGHTED),
        ("source,target,type\na,b,friend\nb,c,mutual", "column 'type'", UNWEIGHTED),
        ("source,target,type\na,b,1\nb,c,-1", "'type' is ignored", UNWEIGHTED),
        ("source,target,index\na,b,0.25\nb,c,0.5", "'index' is ignored", UNWEIGHTED),
        (",source,target\n0.25,a,b\n0.5,b,c", "column 1 is ignored", UNWEIGHTED),
        ("source,target,log weight\na,b,3\nb,c,5", "'log weight' is ignored", UNWEIGHTED),
        ("source,target,Art\na,b,eng\nb,c,lose", "'Art' is ignored", UNWEIGHTED),
        ("a b {'weight': 3, 'tie': 'kin'}\nb c {'weight': 0.5}", "'tie' is ignored", BOTH_WAYS),
        ("source,target,type\na,b,mutual\nb,c,acted", "column 'type'", UNWEIGHTED),
        ("source,target,bidirectional\na,b,yes\nb,c,", "an empty cell in column 'bidirectional'", UNWEIGHTED),
        ("a,c\nsource,target\na,b\nb,c", "'a,c' looks like an edge, but is above", UNWEIGHTED),
        ("a,c\nsource target\na b\nb c", "'a,c' looks like an edge, but is above", UNWEIGHTED),
        ("a b 1\nb c", "line 2: an edge without a weight has 1", UNWEIGHTED),
        ("# Nodes: 3 Edges: 3\na b\nb c", "announces 3 edges, but has 2", UNWEIGHTED),
    ],
)
def test_what_is_guessed_or_passed_over_is_named(text, warning, expected, read, caplog):
    assert read(text) == expected
    assert len(caplog.records) == 1
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "users", "message", "options", "expected"),
    [
        ("a b 1082008561\nb c 1082008562", ABC, "may be a time", {"weight": False}, UNWEIGHTED),
        ("a b 1082008561.5\nb c 1082008562.25", ABC, "may be a time", {"weight": False}, UNWEIGHTED),
        ("a b 20200131\nb c 20201201", ABC, "may be a time", {"weight": False}, UNWEIGHTED),
        ("a,b,2020,3\nb,c,2021,0.5", ABC, "no heading says which is the weight", {"weight": 4}, BOTH_WAYS),
        ("source,target,weights\na,b,3\nb,c,.5", ABC, "misspelling", {"weight": "Weights"}, BOTH_WAYS),
        ("a b\nb b\nb c", ABC, "line 2: a user is their own neighbour", {"loops": "drop"}, UNWEIGHTED),
        ("a b 1\nb c .5\nb a 2", ABC, "line 3: .* twice, first in line 1", {"repeats": "sum"}, BOTH_WAYS),
        ("a b\nb c\na b", ABC, "given twice", {"repeats": "once"}, UNWEIGHTED),
        ("1 2", 3, "neither 0 nor 3", {"numbered_from": 0}, [[0, 0, 0], [0, 0, 1], [0, 1, 0]]),
        ("% sym unweighted\n1 2\n2 3", ABC, "set numbered_from", {"numbered_from": 1}, UNWEIGHTED),
        ("а б\nб в".encode("cp1251"), list("абв"), "not UTF-8", {"encoding": "cp1251"}, UNWEIGHTED),
    ],
)
def test_a_refusal_and_the_option_that_settles_it(text, users, message, options, expected, read, caplog):
    with pytest.raises(InputError, match=message):
        read(text, users)
    assert read(text, users, **options) == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "0 1\n1 3",
            "line 2, column target: the value '3' is not a user; the users are numbered from 0 to 2",
        ),
        ("1 3 x", "line 1, column weight: the value is 'x'"),
        ("1,3,\n1,2,5", "line 1, column weight: the value is empty"),
        ("1 3\n2", "line 2: '2' has 1 cell"),
        ("Our sites\n1 3", "line 1: 'Our sites' .* put # before it"),
        ("giver,taker\n1,3", "call them source and target"),
        ("source,taker\n1,3", "column target is missing"),
        ("# time i j\n1 2 3\n2 3 1", "line 1: 'time i j' may be headings"),
        ("# weight,from,to\n1,2,3\n2,3,1", "may be headings"),
        ("from,to,source\n1,2,3\n2,3,1", "'source', 'to', or in 'from', 'to'"),
        ("src,dst,from,to\n1,2,2,3", "'from', 'to', or in 'src', 'dst'"),
        ("# nothing\n", "no edges"),
        (",0,1\n0,1,2\n1,2,3", "line 1: ',0,1' looks like the headings that pandas gives to an index"),
        ("3 2\n1 2\n1 3", "numbers of nodes and edges"),
        ("# Directed graph\n3 2\n1 2\n1 3", "numbers of nodes and edges"),
        ("# time i j\n# exported today\n1 2 3\n2 3 1", "line 1: 'time i j' may be headings"),
        ("# FromNodeId\tToNodeId\n0\t1\t\n1\t2\t5\n", "headings"),
        ("0 1 2\n2 0 1\n1 2 0", "looks like a matrix"),
        ("1 3 {'weight': 'heavy'}", "line 1, column weight"),
        ("1 3 {'weight': __import__('os').getpid()}", "line 1, column weight"),
        ("1 3 5 {'weight': 2}", "1 3 5 {'weight': 2}\" has more than two cells"),
        ("weight source target\n1 3 {'weight': 2}", "has its ends first"),
        ("source,target,undirected\n1,2,no\n2,3,", "must be true or false"),
        ("1 3 {'weight': }", "must end in attributes"),
        ("source,target,type\n1,2,Directed\n2,3,", "row 3, column type: .* Directed or Undirected"),
        ("# Undirected graph\n0 1\n1 0\n1 2", "given twice"),
        ("# Undirected graph\n0 1 1\n1 0 2", "twice with different weights"),
        ("% bip unweighted\n1 1", "bipartite"),
        ("% sym dynamic\n1 2 +1 5", "come and go"),
        (f"{MARKET} symmetric\n3 3 2\n2 1 3\n1 2 3", "line 4: .* given twice"),
        (f"{MARKET} general\n3 3 2\n2 1 3", "announces 2 entries, but has 1"),
        (f"{MARKET} general\n4 4 1\n2 1 3", "4 by 4, but there are 3 users"),
        (f"{MARKET} general\n3 4 1\n2 1 3", "square matrix"),
        (f"{MARKET} general\n3 3 1\n0 1 3", "numbered from 1 to 3"),
        (f"{MARKET} general\n3 3 1\n2 1", "must be 3 number"),
        ("%%MatrixMarket matrix coordinate complex hermitian\n3 3 0", "real numbers"),
        (gzip.compress(b"1 2"), "compressed"),
        (b"\x93NUMPY\x01\x00v\x00{'descr'", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text, 3)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_files_that_networkx_writes(kind, delimiter, tmp_path):
    graph, path = kind(nx.gnm_random_graph(9, 20, seed=0, directed=kind is nx.DiGraph).edges), tmp_path / "g"
    for (*_, data), weight in zip(
        graph.edges(data=True), np.random.default_rng(0).normal(size=20), strict=True
    ):
        data |= {"weight": weight, "note": {"weight": "9, or so"}}
    expected = nx.to_numpy_array(graph, range(9))
    assert weights(graph, 9) == expected.tolist()
    for write in (nx.write_edgelist, nx.write_weighted_edgelist):
        write(graph, path, delimiter=delimiter)
        assert weights(path, 9, graph.is_directed()) == expected.tolist()
    nx.write_edgelist(graph, path, delimiter=delimiter, data=False)
    assert weights(path, 9, graph.is_directed()) == (expected != 0).tolist()


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (nx.write_graphml, "GraphML.*networkx.read_graphml"),
        (nx.write_gexf, "GEXF"),
        (nx.write_gml, "GML"),
        (nx.write_pajek, "Pajek"),
        (nx.write_adjlist, "adjacency list"),
        (nx.write_multiline_adjlist, "adjacency list"),
    ],
)
def test_other_formats_are_named(write, name, tmp_path):
    write(nx.path_graph(3), tmp_path / "g")
    with pytest.raises(InputError, match=name):
        weights(tmp_path / "g", 3)


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize(("symmetry", "mirror"), [("general", 0.5), ("symmetric", 1), ("skew-symmetric", -1)])
def test_files_that_scipy_writes(layout, symmetry, mirror, tmp_path):
    upper = np.triu(np.random.default_rng(0).normal(size=(5, 5)), 1)
    matrix = upper + mirror * upper.T
    io.mmwrite(tmp_path / "m.mtx", layout(matrix), symmetry=symmetry, precision=17)
    assert weights(tmp_path / "m.mtx", 5) == weights(tmp_path / "m.mtx", 5, True) == matrix.tolist()
    with pytest.raises(InputError, match="numbers in another"):
        weights(tmp_path / "m.mtx", list("21345"))


def test_scipy_has_its_own_word_for_counts(tmp_path):
    io.mmwrite(tmp_path / "m.mtx", np.array(UNWEIGHTED, dtype=np.uint64))
    assert weights(tmp_path / "m.mtx") == UNWEIGHTED


def test_other_columns_count_in_frames_workbooks_and_parquet(tmp_path):
    table = {"from": ["a", "b"], "to": ["b", "c"], "Type": ["Directed"] * 2, "Calls": [3.0, 0.5]}
    book = openpyxl.Workbook()
    book.active.append(["source", "target"])
    sheet = book.create_sheet("Calls")
    for row in (list(table), *zip(*table.values(), strict=True)):
        sheet.append(row)
    book.save(tmp_path / "e.xlsx")
    pl.DataFrame(table).write_parquet(tmp_path / "e.parquet")
    for network in (pl.DataFrame(table), pd.DataFrame(table), tmp_path / "e.parquet"):
        assert weights(network, weight="Calls") == ONE_WAY
    assert weights(tmp_path / "e.xlsx", weight="Calls", sheet="Calls") == ONE_WAY


@pytest.mark.parametrize(
    ("comment", "expected"),
    [
        ("directed", ONE_WAY),
        ("directed: true", ONE_WAY),
        ("is_directed: True", ONE_WAY),
        ("undirected: False", ONE_WAY),
        ("Directed graph: soc-sign-epinions", ONE_WAY),
        ("Directed graph? No", BOTH_WAYS),
        ("undirected: False, weighted: True", ONE_WAY),
        ("Directed graph: False, Weighted: True", BOTH_WAYS),
        ("Directed graph (each unordered pair of nodes is saved once): undirected.txt ", ONE_WAY),
        ("undirected = no", ONE_WAY),
        ("Directed graph: false", BOTH_WAYS),
        ("directed = 'False'", BOTH_WAYS),
    ],
)
@pytest.mark.parametrize("edges", ["a b 3\nb c .5", "source,target,weight\na,b,3\nb,c,.5"])
def test_a_comment_can_state_the_direction(comment, expected, edges, read, caplog):
    assert read(f"# {comment}\n{edges}") == expected
    assert not caplog.text


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("directed", "T", "F"),
        ("directed", "1.0", "0.0"),
        ("undirected", "N", "Y"),
        ("direction", "d", "both"),
    ],
)
def test_a_column_can_state_the_direction(heading, yes, no, read):
    assert read(f"source,target,{heading}\na,b,{yes}\nb,c,{no}") == [[0, 1, 0], [0, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "# This is a directed graph\na b\nb c",
        "# directed: nein\na b\nb c",
        "# directed graph, made undirected\nsource,target\na,b\nb,c",
        "Directed calls\nsource,target\na,b\nb,c",
        "Directed calls\nsource target\na b\nb c",
        "# This is an undirected graph\na b\nb c",
        "# Directed signed social network\na b\nb c",
        "# Directed network: no, ties are mutual\na b\nb c",
        "# directed: n/a\na b\nb c",
        "# directed=True symmetrised=True\na b\nb c",
        "# MultiDiGraph with 4 nodes\na b\nb c",
        "# graph_type=directed_graph\nsource,target\na,b\nb,c",
        "# asymmetric\na b\nb c",
        "# directed\n# undirected\na b\nb c",
        "# Undirected graph\n# made from directed calls\na b\nb c",
        "a b # one-way\nb c",
        "a b\n# directed\nb c",
        "source target # directed\na b\nb c",
    ],
)
def test_a_direction_that_is_not_understood_is_named(text, read, caplog):
    assert read(text, directed=False) == UNWEIGHTED
    assert not caplog.text
    assert read(text) == UNWEIGHTED
    assert "taken as undirected" in caplog.text


@pytest.mark.parametrize("remark", ["made undirected", "not really directed"])
def test_a_comment_that_may_contradict_the_header_is_named(remark, read, caplog):
    assert read(f"# Directed graph\n# {remark}\na b") == [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    assert f"taken as directed, whatever the line '# {remark}' means" in caplog.text


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("type", "directed", "acted"),
        ("direction", "out", "in"),
        ("directed", "WAHR", "WAHR"),
        ("link_type", "directed", "directed"),
        ("edge_direction", "directed", "directed"),
        ("kind", "Directed", "Directed"),
        ("is_undirected", False, False),
        ("oneway", True, True),
    ],
)
def test_a_column_that_may_give_the_direction_is_named_once(heading, first, second, read, caplog):
    table = f"source,target,{heading}\na,b,{first}\nb,c,{second}"
    for text in (table, f"a b { ({heading: first}) }\nb c { ({heading: second}) }"):
        assert read(text, directed=False, weight=False) == UNWEIGHTED
        assert not caplog.text
        for options in ({}, {"weight": False}):
            assert read(text, **options) == UNWEIGHTED
            (message,) = caplog.messages
            assert f"taken as undirected, whatever column '{heading}' means" in message
            caplog.clear()


@pytest.mark.parametrize(
    "comment",
    [
        "node_a node_b start_time",
        "<node> <node> <timestamp>",
        "giver taker year",
        "Columns: weight first",
        "column 3 is no weight",
        "edges without weights",
        "Source target pairs of May\n# exported today",
        "directed=False weighted=False",
    ],
)
def test_a_comment_over_a_third_cell_is_named_unless_it_says_weight(comment, read, caplog):
    text = f"# {comment}\na b 3\nb c .5"
    assert read(text, weight=3) == BOTH_WAYS
    assert read(text, weight=False) == UNWEIGHTED
    assert not caplog.text
    assert read(text) == BOTH_WAYS
    assert "the third cell of each line is read as a weight" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "4 3\n1 2\n2 1\n1 3\n3 1\n2 4\n4 2",
        "4 3 1\n1 2 5\n2 3 6\n1 4 7",
        "3 4\n1 2\n2 3\n1 4",
        "4 2\n1 2",
        "# u v weight\n4 3 1\n1 2 5\n2 3 6\n1 4 7",
    ],
)
def test_a_first_line_that_may_hold_counts_is_named(text, read, caplog):
    declared = read(f"source target{' weight' * ('5' in text)}\n{text}", 4, directed=True)
    assert not caplog.text
    assert read(text, 4, directed=True) == declared
    assert "is read as an edge, but may be the numbers of nodes and edges" in caplog.text


def test_konects_numbers_among_names_that_start_at_zero_are_named(read, caplog):
    text = "% sym unweighted\n1 2"
    assert read(text, range(3), numbered_from=1) == read(text, 3) == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    assert not caplog.text
    assert read(text, range(3)) == [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
    assert "matched with the users' names, which include 0" in caplog.text


def test_a_view_of_a_graph_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="Give the graph itself"):
        weights(nx.path_graph(3).edges, 3)


def test_gaps_in_a_column_of_directions_need_not_stop_a_table(read, caplog):
    assert read("source,target,type\na,b,Undirected\nb,c,") == UNWEIGHTED
    assert read("source,target,weight,type\na,b,3,Directed\nb,c,.5,", directed=True) == ONE_WAY
    assert not caplog.text
    assert weights(pl.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "type": b"\xff"})) == UNWEIGHTED
    assert "'type' is ignored" in caplog.text


@pytest.mark.parametrize(
    ("edges", "separator"),
    [
        ([[1, 2], [2, 3]], ","),
        ([[0, 2], [0, 3]], ","),
        ([[0, 2], [0, 3]], "\t"),
        ([[1, 2, 5], [0, 2, 6]], ","),
        ([[2, 3], [1, 2]], " "),
        ([[1, 2], [0, 3], [0, 2]], " "),
    ],
)
def test_the_numbers_with_which_pandas_heads_columns_are_named(edges, separator, read, caplog):
    read(pd.DataFrame(edges).to_csv(index=False, sep=separator), 4)
    assert "headings that pandas gives" in caplog.text


@pytest.mark.parametrize("separator", " ,;|\t")
@pytest.mark.parametrize("comment", ["", "# Directed graph\n"])
def test_the_headings_of_pandas_are_named_however_the_file_is_written(separator, comment, read, caplog):
    read(comment + pd.DataFrame([[1, 2, 5], [2, 3, 7], [1, 3, 1]]).to_csv(index=False, sep=separator), 4)
    assert "headings that pandas gives" in caplog.text


@pytest.mark.parametrize("text", ["a b 0\nb c 0", "a b 0\nb c 0\na b 1"])
def test_a_multigraphs_keys_in_a_file_are_named(text, read, caplog):
    declared = read(text, repeats="sum", weight=3)
    assert read("a b 0\nb c 1") == [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
    assert not caplog.text
    assert read(text, repeats="sum") == declared
    assert "keys of a multigraph" in caplog.text


def test_a_frames_booleans_are_named(caplog):
    assert (
        weights(pl.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "met": [True, False]}))
        == UNWEIGHTED
    )
    assert "'met' is ignored" in caplog.text


@pytest.mark.parametrize(
    ("title", "expected"), [("Directed calls", BOTH_WAYS), ("# Directed graph", ONE_WAY)]
)
def test_a_title_counts_in_a_workbook_as_in_csv(title, expected, tmp_path, caplog):
    book = openpyxl.Workbook()
    for row in ([title], [], ["source", "target", "weight"], ["a", "b", 3], ["b", "c", 0.5]):
        book.active.append(row)
    book.save(path := tmp_path / "e.xlsx")
    assert weights(path) == expected
    assert ("taken as undirected" in caplog.text) == (expected == BOTH_WAYS)
    book.copy_worksheet(book.active)
    book.save(path)
    with pytest.raises(InputError, match="as sheet in network_options"):
        weights(path)


@pytest.mark.parametrize("comment", ["", "# Directed graph\n"])
@pytest.mark.parametrize("text", ['"1" 2 3\n"2" 3 4\n"3" 4 1', "0,2,3\n1,3,0\n2,1,0"])
def test_the_numbers_that_r_and_pandas_give_to_rows_are_named(comment, text, read, caplog):
    text = comment + text
    declared = read(text, 4, weight=3)
    assert not caplog.text
    assert read(text, 4) == declared
    assert "only numbers the lines" in caplog.text


@pytest.mark.parametrize("kind", [str, Decimal])
def test_an_attribute_may_hold_its_numbers_as_text(kind, caplog):
    def graph(name):
        return nx.Graph([("a", "b", {name: kind("3"), "note": "\ud83d"}), ("b", "c", {name: kind("0.5")})])

    assert weights(graph("calls"), weight="calls") == BOTH_WAYS
    assert not caplog.text
    assert weights(graph("weight")) == BOTH_WAYS
    assert weights(graph("calls")) == UNWEIGHTED
    assert "'calls', 'note' are ignored" in caplog.text


def test_an_attribute_that_only_late_edges_have_is_named(caplog):
    graph = nx.path_graph(150)
    graph.edges[148, 149]["calls"] = 3
    weights(graph, 150)
    assert "'calls' is ignored" in caplog.text


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("cells", [[{"weight": 3}, {"weight": 5}], [timedelta(hours=1), timedelta(hours=2)]])
def test_a_frames_attributes_and_lengths_of_time_are_named(frame, cells, caplog):
    assert weights(frame({"source": ["a", "b"], "target": ["b", "c"], "data": cells})) == UNWEIGHTED
    assert "'data' is ignored" in caplog.text


def test_no_attribute_changes_the_kind_of_a_graph():
    assert weights(nx.Graph([("a", "b", {"directed": 1}), ("b", "c")])) == UNWEIGHTED


@pytest.mark.parametrize("title", ["*Network of sites", "graph [v2]", "# GMT Mon Jan 1"])
def test_a_tables_title_may_resemble_another_format(title, read):
    assert read(f"{title}\nsource,target\na,b\nb,c") == UNWEIGHTED


@pytest.mark.parametrize("kind", [list, np.array, lambda edges: list(map(list, edges))])
def test_weights_that_are_all_zero_load_and_are_named(kind, caplog):
    assert weights(kind([(1, 2, 0.0), (2, 3, 0.0)]), 3) == [[0] * 3] * 3
    assert not caplog.text
    assert weights(kind(nx.MultiGraph([(1, 2), (2, 3)]).edges), 3) == [[0] * 3] * 3
    assert "keys of a multigraph" in caplog.text


def test_a_multigraphs_keys_are_no_weights():
    graph = nx.MultiGraph([(1, 2), (2, 3)])
    for edges in (
        [*graph.edges, (1, 2, 1)],
        np.array([*graph.edges, (1, 2, 1)]),
        [[1, 2, 1], [2, 3, 0], [1, 2, 0]],
    ):
        with pytest.raises(InputError, match="keys of a multigraph"):
            weights(edges, 4, repeats="sum")
    graph.add_edge(1, 2, weight=2)
    assert weights(graph, 3, repeats="sum") == [[0, 3, 0], [3, 0, 1], [0, 1, 0]]
    assert weights([(1, 2, 0.0)], 2) == weights([[1, 2, 0]], 2) == [[0, 0], [0, 0]]


def test_a_masked_entry_is_no_edge():
    assert weights(np.ma.masked_equal([[9, 3, 9], [3, 9, 0.5], [9, 0.5, 9]], 9)) == BOTH_WAYS
    with pytest.raises(InputError, match="edge 2"):
        weights(np.ma.masked_equal([[1, 2, 3], [2, 3, 9]], 9), 3)
    assert weights(np.add(BOTH_WAYS, np.eye(3)), loops="drop") == BOTH_WAYS


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        ([["a", "b"]], {"wieght": 3}, "Did you mean 'weight'"),
        ([["a", "b"]], {"weight": True}, "must be a heading"),
        ([["a", "b"]], {"weight": 1}, "holds users"),
        ([["a", "b"]], {"weight": "calls"}, "no column 'calls'"),
        ([["a", "b"]], {"loops": "keep"}, "must be 'refuse' or 'drop'"),
        ([["a", "b"]], {"numbered_from": True}, "must be 0 or 1"),
        ([["a", "b"]], {"sheet": "Edges"}, "does not apply"),
        (np.array(BOTH_WAYS), {"weight": False}, "does not apply to a matrix"),
    ],
)
def test_bad_options(network, options, message):
    with pytest.raises(InputError, match=message):
        weights(network, **options)


def load(folder, *lines):
    text = "\n".join([f'payoff = "{PAYOFF}"', 'network = "edges.txt"', *lines, "[parameters]", "d_max = 1"])
    (folder / "game.toml").write_text(text, "utf-8")
    return fedrevoke.load(folder / "game.toml").network.weights.toarray().tolist()


@pytest.mark.parametrize("text", ["source,target\nа,б\nб,в", "а б\nб в"])
@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
@pytest.mark.parametrize("users", ['"users.csv"', '["а", "б", "в"]'])
def test_a_game_files_encoding_reaches_edges_that_need_it(text, encoding, users, tmp_path):
    (tmp_path / "users.csv").write_text("user\nа\nб\nв\n", "cp1251")
    (tmp_path / "edges.txt").write_text(text, encoding)
    assert load(tmp_path, f"users = {users}", 'encoding = "cp1251"') == UNWEIGHTED


def test_a_game_file_can_overrule_the_direction(tmp_path, caplog):
    (tmp_path / "edges.txt").write_text("% asym posweighted\n1 2 3\n2 3 0.5")
    assert load(tmp_path, "users = 3") == ONE_WAY
    assert load(tmp_path, "users = 3", "directed = false") == BOTH_WAYS
    assert "has directed edges, but directed is false" in caplog.text
    with pytest.raises(InputError, match="line 4: network_options: unknown key 'directed'"):
        load(tmp_path, "users = 3", "[network_options]", "directed = true")


@pytest.mark.parametrize(
    ("kind", "each", "total"), [("u1", 200, 400), ("i1", -100, -200), ("i8", 2**62, 2**63), (bool, True, 1)]
)
def test_a_sparse_matrixs_repeated_entries_do_not_overflow(kind, each, total):
    data = np.array([each, each], dtype=kind)
    assert weights(sparse.coo_matrix((data, ([0, 0], [1, 1])), shape=(2, 2)), 2) == [[0, total], [0, 0]]
    if kind is not bool:
        assert weights(sparse.csr_array((data, [1, 1], [0, 2, 2]), shape=(2, 2)), 2) == [[0, total], [0, 0]]


@pytest.mark.parametrize(
    ("name", "yes", "no"), [("Type", "Directed", "Undirected"), ("directed", True, False), ("directed", 1, 0)]
)
def test_an_attribute_in_a_file_can_state_the_direction(name, yes, no, read, caplog):
    text = f"a b { ({name: yes, 'weight': 3}) }\nb c { ({name: no, 'weight': 0.5}) }"
    assert read(text) == [[0, 3, 0], [0, 0, 0.5], [0, 0.5, 0]]
    assert not caplog.text
    assert read("a b {'type': 'friend'}\nb c {}") == UNWEIGHTED
    with pytest.raises(InputError, match=r"line 2.* Directed or Undirected"):
        read(f"a b { ({name: yes}) }\nb c {{}}")


@pytest.mark.parametrize(
    ("text", "users", "name"),
    [
        ("# 0\n1 2\n# 1\n2 0\n", 3, "LGL"),
        ("# a\nb\n# b\nc\n", ABC, "LGL"),
        ("# a\nb 3\nc 0.5\n", ABC, "LGL"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0", ABC, "looks like a matrix"),
    ],
)
def test_what_only_resembles_an_edge_list_is_named(text, users, name, read):
    with pytest.raises(InputError, match=name):
        read(text, users)


@pytest.mark.parametrize(
    ("text", "users"),
    [("# 2020\n0 1\n# 2021\n1 2", 3), ("# edges\n0 1\n1 2", 3), ("# a\na b\n# b\nb c", ABC)],
)
def test_short_comments_do_not_make_an_edge_list_lgl(text, users, read):
    assert read(text, users) == UNWEIGHTED


@pytest.mark.parametrize("separator", " ,\t")
@pytest.mark.parametrize("headings", ['"from" "to"', '"V1" "V2"'])
def test_the_row_names_of_write_table_are_named(separator, headings, read):
    with pytest.raises(InputError, match=r"row\.names = FALSE"):
        read(f'{headings}\n"1" "a" "b"\n"2" "b" "c"\n'.replace(" ", separator))


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize("mirror", [1, -1, 2])
def test_a_matrix_without_its_weights_has_no_edge_at_a_zero(layout, mirror, tmp_path):
    io.mmwrite(tmp_path / "m.mtx", layout(ONE_WAY + mirror * np.transpose(ONE_WAY)))
    assert weights(tmp_path / "m.mtx", weight=False) == UNWEIGHTED


@pytest.mark.parametrize(
    "text",
    [
        "# target_node source_node\na b\nb c",
        "# ToNode FromNode\na b\nb c",
        "# edges (cited, citing)\na b\nb c",
        "# source target\na b\n# target source\nb c",
        "# target source\nb a\n# source target\nc b",
    ],
)
def test_a_comment_that_may_reverse_directed_edges_is_named(text, read, caplog):
    assert read(text) == UNWEIGHTED
    assert not caplog.text
    assert read(f"# directed\n{text}") == read(text, directed=True) == np.triu(UNWEIGHTED).tolist()
    assert ["may be reversed" in message for message in caplog.messages] == [True, True]


@pytest.mark.parametrize(
    "text", ["source,target,Type\na,b,\nb,c,Undirected", "a b {}\nb c {'directed': False}"]
)
def test_an_edge_without_a_direction_follows_the_comment(text, read, caplog):
    assert read(f"# directed\n{text}") == [[0, 1, 0], [0, 0, 1], [0, 1, 0]]
    assert "partly directed, whatever an empty cell" in caplog.text
    assert read(text, directed=True) == np.triu(UNWEIGHTED).tolist()
    assert "has undirected edges, but directed is true" in caplog.text


def test_directed_may_be_the_commonest_kind_of_tie(read, caplog):
    assert read("source,target,type\na,b,directed\nb,c,acted\na,c,directed") == (1 - np.eye(3)).tolist()
    assert "whatever column 'type' means" in caplog.text


def test_a_direction_in_an_ignored_third_cell_is_named(read, caplog):
    assert read("a b directed\nb c directed", weight=False) == UNWEIGHTED
    assert "taken as undirected" in caplog.text


def test_a_comment_may_be_an_edge_where_names_begin_like_comments(read, caplog):
    assert read("#a c\na b\nb c") == UNWEIGHTED
    assert not caplog.text
    assert read("#a #b\n#A #c\n#b #c", ["#a", "#b", "#c"]) == UNWEIGHTED
    assert "line 2: '#A #c' is taken as a comment" in caplog.text


@pytest.mark.parametrize("text", ["# source target\n1 2\n", "source,target\n1,2\n"])
def test_a_numbering_in_doubt_is_named(read, text, caplog):
    assert read(text, 3) == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    assert "names neither 0 nor 3" in caplog.text


def test_named_tuples_must_have_their_ends_first():
    frame = pd.DataFrame({"source": [0, 1], "target": [1, 2]})
    assert weights(list(frame.itertuples(index=False)), range(3)) == UNWEIGHTED
    for edges in (frame.itertuples(), frame[["target", "source"]].itertuples(index=False)):
        with pytest.raises(InputError, match="Give the frame itself"):
            weights(list(edges), range(3))
    with pytest.raises(InputError, match="array of records"):
        weights(frame.to_records(), range(3))


def test_a_square_list_that_could_be_a_matrix_is_named(caplog):
    assert weights([[0, 1, 0], [1, 0, 2], [0, 2, 0]], range(3), True)[1] == [2, 0, 0]
    assert "If it is a matrix" in caplog.text


def test_a_named_tuples_third_field_is_named_unless_it_is_the_weight(caplog):
    edges = list(
        pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "calls": [3, 0.5]}).itertuples(False)
    )
    assert (weights(edges, weight="calls"), weights(edges, weight=False)) == (BOTH_WAYS, UNWEIGHTED)
    assert not caplog.text
    assert weights(edges) == BOTH_WAYS
    assert "field 'calls' is taken as the weight" in caplog.text


@pytest.mark.parametrize(
    "text", ["source,target,weight\na,b,12.750\nb,c,1.002.750", "a b 12.750\nb c 1.002.750"]
)
def test_a_column_that_groups_thousands_does_so_in_every_cell(read, text):
    assert read(text)[1] == [12_750, 0, 1_002_750]


def test_one_mark_for_both_thousands_and_decimals_is_refused(read):
    with pytest.raises(InputError, match="could mark thousands or decimals"):
        read("source,target,weight\na,b,12.750\nb,c,1.002.750\na,c,0.5")


def test_an_empty_target_between_tabs_is_no_user(read):
    with pytest.raises(InputError, match="is empty"):
        read("1\t2\t3\n2\t\t4\n3\t4\t2\n4\t1\t2\n", 4)


@pytest.mark.parametrize(
    "text",
    ["a b {'weight': 3} # note\nb c # was {'weight': 9}", "a b {'weight': 3, 'note': 'x # y'}\nb c {}"],
)
def test_a_comment_beside_attributes_is_no_part_of_them(read, text):
    assert read(text, weight="weight")[1] == [3, 0, 1]


def test_summing_an_edge_that_is_listed_both_ways_is_named(read, caplog):
    assert read("# Undirected graph\na b 2\nb a 2", repeats="sum")[0] == [0, 4, 0]
    assert "from both ends" in caplog.text


def test_users_who_are_named_like_headings(read, caplog):
    nodes = ["node1", "node2", "node3"]
    assert read("# node2 node1\nnode1 node3\nnode2 node3", nodes, True) == [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
    assert not caplog.text
    assert read("node1,node2\nnode1,node3", nodes)[0] == [0, 1, 1]
    assert "If it holds headings" in caplog.text


def test_the_index_of_named_tuples_is_no_source():
    with pytest.raises(InputError, match="leave out its index"):
        weights(list(pd.DataFrame({"caller": [1, 2], "callee": [2, 0]}).itertuples()), range(3))


def test_an_end_that_may_be_a_thousand_is_not_user_one(read):
    with pytest.raises(InputError, match=r"'1\.000' is not a user"):
        read("source;target;weight\n1.000;2;0,5\n3;999;1,5", 1000)


@pytest.mark.parametrize("body", ["% source target\n1 2", "source,target\n1,2"])
def test_konect_counts_from_one_also_under_headings(read, body, caplog):
    read(f"% asym unweighted\n{body}", range(3))
    assert "numbers its nodes from 1" in caplog.text
