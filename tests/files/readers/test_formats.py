"""Each format in the shapes in which it is published. All the data here is made up."""

# ruff: noqa: E501

import pytest

from motifstream import InputError
from motifstream.stream.events import Op

T = 1_300_000_000
NUMBERS = [("1", "2"), ("2", "3"), ("1", "3")]
NAMES = [("ann", "bob"), ("bob", "cy"), ("ann", "cy")]
TIMES = [T, T + 10, T + 20]


def rows(template, pairs=NUMBERS):
    return "".join(
        template.format(u=u, v=v, t=T + 10 * n, n=n, m=n + 1) + "\n"
        for n, (u, v) in enumerate(pairs)
    )


NUMBERED = {
    "bare": rows("{u} {v}"),
    "snap": "# Directed graph: a.txt \n# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\n"
    + rows("{u}\t{v}"),
    "snap signed": "# FromNodeId\tToNodeId\tSign\n" + rows("{u}\t{v}\t-1"),
    "prose comment": "# edges from to\n" + rows("{u} {v} 1"),
    "tight comments": "#Directed graph\n#Nodes: 3\n#Edges 3\n" + rows("{u} {v}"),
    "edge commented out": "1 2\n#7 8\n2 3\n%8 9\n1 3\n",
    "slashes": "// made by hand\n" + rows("{u} {v}"),
    "inline comment": "1 2 # first\n2 3\n1 3 # last one\n",
    "aligned": "   1    2\n   2\t\t3\n\t1 3  \n",
    "tabs and spaces": "1\t2\n2 3\n1\t3\n",
    "double tabs": rows("{u}\t\t{v}"),
    "weights": rows("{u} {v} 0.{m}"),
    "some weights": "1 2 5\n2 3\n1 3 7\n",
    "first has no weight": "1 2\n2 3 5\n1 3 7\n",
    "sorted ratings": rows("{u},{v},{m}"),
    "decimal commas among spaces": rows("{u} {v} 0,{m}"),
    "decimal commas among semicolons": rows("{u};{v};0,{m}"),
    "pipes": rows("{u}|{v}"),
    "networkx": "1 2 {'weight': 1, 'kind': 'a b'}\n2 3 {}\n1 3 {'weight': 2}\n",
    "networkx with commas": rows("{u} {v} {{'weight': 1, 'kind': 'a'}}"),
    "konect": "% sym unweighted\n% 3 3 3\n" + rows("{u} {v} "),
    "konect weights that rise": "% asym posweighted\n" + rows("{u} {v} {t}"),
    "mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n% c\n3 3 3\n" + rows("{u} {v}"),
    "mtx one percent": "%MatrixMarket matrix coordinate pattern symmetric \n3 3 3\n"
    + rows("{u} {v}"),
    "mtx real": "%%MatrixMarket matrix coordinate real general\n3 3 3\n" + rows("{u} {v} 1.5e3"),
    "mtx integer": "%%MatrixMarket matrix coordinate integer general\n3 3 3\n"
    + rows("{u} {v} {t}"),
    "mtx size in a comment": "%%MatrixMarket matrix coordinate pattern general\n%3 3 3\n"
    + rows("{u} {v}"),
    "mtx integer, size in a comment": "%%MatrixMarket matrix coordinate integer general\n%3 3 3\n"
    + rows("{u} {v} 9"),
    "mtx without a banner": "3 3 3\n" + rows("{u} {v}"),
    "count of nodes": "3\n" + rows("{u} {v}"),
    "counts above weights": "3 3\n" + rows("{u} {v} 0.5"),
    "dimacs": "c a graph\np edge 3 3\n" + rows("e {u} {v}"),
    "dimacs arcs": "p sp 3 3\nc lengths\n" + rows("a {u} {v} 40"),
    "dimacs untagged": "p edge 3 3\n" + rows("{u} {v} 40"),
    "musae": "id_1,id_2\n" + rows("{u},{v}"),
    "unknown header": "foo,bar\n" + rows("{u},{v}"),
    "unknown header with a weight": "foo bar baz\n" + rows("{u} {v} 0.5"),
    "title and header": "My graph\nfoo bar\n" + rows("{u} {v}"),
    "pandas index": ",0,1\n" + rows("{n},{u},{v}"),
    "pandas index twice": ",Unnamed: 0,a,b\n" + rows("{n},{n},{u},{v}"),
    "r csv": '"","V1","V2"\n' + rows('"{m}",{u},{v}'),
    "r table": '"from" "to"\n' + rows('"{m}" {u} {v}'),
    "ldbc": "Person.id|Person.id\n" + rows("{u}|{v}"),
    "markdown": "| src | dst |\n|---|---|\n" + rows("| {u} | {v} |"),
    "sif": rows("{u} pp {v}"),
    "triples": rows("{u}\t_hypernym\t{v}"),
    "pajek without labels": "*Vertices 3\n*Edges\n" + rows("{u} {v} 1"),
    "psql": " src | dst \n-----+-----\n" + rows("   {u} |   {v}"),
    "letters and a type": "a;b;type\n1;2;x\n2;3;y\n1;3;x\n",
    "neo4j apoc": '"_id","_labels","_start","_end","_type"\n' + rows(',,"{u}","{v}","KNOWS"'),
    "comment header, reversed": "# columns: dst src\n" + rows("{v} {u}"),
}
NAMED = {
    "bare": rows("{u} {v}", NAMES),
    "csv": rows("{u},{v}", NAMES),
    "csv with a kind": rows("{u},{v},friend", NAMES),
    "spaced with a kind": rows("{u} {v} friend", NAMES),
    "gephi": "Source,Target,Type,Id,Label,timeset,Weight\n"
    + rows("{u},{v},Directed,{n},,,1.0", NAMES),
    "gephi id first": "Id;Target;Source\n" + rows("{n};{v};{u}", NAMES),
    "neo4j": ":START_ID,role,:END_ID,:TYPE\n" + rows('{u},"x",{v},KNOWS', NAMES),
    "neo4j named ids": "b:END_ID(P),a:START_ID(P)\n" + rows("{v},{u}", NAMES),
    "string web": "#node1\tnode2\tnode1_string_id\tnode2_string_id\tcombined_score\n"
    + rows("{u}\t{v}\t9606.{n}\t9606.{m}\t0.9", NAMES),
    "string download": "protein1 protein2 combined_score\n" + rows("{u} {v} 15{n}", NAMES),
    "biosnap": "#Drug\tGene\n" + rows("{u}\t{v}", NAMES),
    "interactors": "#ID\tInteractor A\tInteractor B\n" + rows("{n}\t{u}\t{v}", NAMES),
    "a share between": "qui,part,quoi\n" + rows("{u},{n}0,{v}", NAMES),
    "a weight between": rows("{u} 0.{m} {v}", NAMES),
    "kinds beside names": "kind,name,link,kind,name\n" + rows("P,{u},k,P,{v}", NAMES),
    "a rule below the header": "src,dst\n---,---\n" + rows("{u},{v}", NAMES),
    "generic nouns": "hero,comic\n" + rows("{u},{v}", NAMES),
    "provenance called source": "gene1,gene2,source\n" + rows("{u},{v},db", NAMES),
    "from and to as years": "person,org,from,to\n" + rows("{u},{v},199{n},200{n}", NAMES),
    "pandas default names": "0,1\n" + rows("{u},{v}", NAMES),
    "row numbers": rows("{n},{u},{v}", NAMES),
    "lists in a cell": "src,dst,tags\n" + rows("{u},{v},a;b;c", NAMES),
    "commas in a tsv": rows("{u}\t{v}\t1,2,3,x", NAMES),
    "title rows": "Friends,,\nExported,2024-01-01,\n,,\nfrom,to,weight\n"
    + rows("{u},{v},1", NAMES),
    "group names above": "who,,how\nfrom,to,weight\n" + rows("{u},{v},1", NAMES),
    "empty first column": ",source,target\n" + rows(",{u},{v}", NAMES),
    "sep line": "sep=;\nsource;target\n" + rows("{u};{v}", NAMES),
    "code fence": "```csv\nsource,target\n" + rows("{u},{v}", NAMES) + "```\n",
    "spaces round cells": "source , target\n" + rows(' "{u}" , {v} ', NAMES),
    "trailing commas": "source,target\n" + rows("{u},{v},,", NAMES) + ",,,\n",
    "short rows": "source,target,note\nann,bob\nbob,cy,x\nann,cy\n",
    "break in a note": 'source,target,note\nann,bob,"a\n\nb,c"\nbob,cy,x\nann,cy,"d ""e"""\n',
    "backslash escapes": 'source,target,note\nann,bob,"a \\"b\\", c"\nbob,cy,x\nann,cy,y\n',
    "quote in a tsv": 'source\tnote\ttarget\nann\t"so\tbob\nbob\tx\tcy\nann\t5" disk\tcy\n',
    "arrows": rows("{u} -> {v}", NAMES),
    "triples": rows("{u},knows,{v}", NAMES),
    "triples with a header": "head\trelation\ttail\n" + rows("{u}\tknows\t{v}", NAMES),
    "sif with several targets": "ann pp bob\nbob pd cy\nann pp cy\nalone\n",
    "pajek": '% c\n*Network x\n*Vertices 3\n 1 "ann" 0.1 0.2\n2 bob\n3 "cy"\n*Arcs\n*Edges\n'
    + rows("  {u} {v} 1"),
    "pajek lists": "*vertices 3\n1 ann\n2 bob\n3 cy\n*arcslist\n1 2\n2 3\n*edgeslist\n1 3\n",
    "pajek project": '*Vertices 3\n1 ann\n2 bob\n3 cy\n*Arcs :1 "likes"\n'
    + rows("{u} {v}")
    + "*Partition p\n*Vertices 3\n1\n2\n1\n",
    "json lines": rows('{{"src": "{u}", "dst": "{v}"}}', NAMES),
    "json lines, other names": rows('{{"w": 1, "Target": "{v}", "Source": "{u}"}}', NAMES),
    "json lines of lists": rows('["{u}", "{v}"]', NAMES),
    "json lines, source and target": rows('{{"source": "{u}", "target": "{v}"}}', NAMES),
    "json array": "[" + rows('{{"from": "{u}", "to": "{v}"}},', NAMES)[:-2] + "]",
    "json array on a line": '[["ann", "bob"], ["bob", "cy"], ["ann", "cy"]]',
    "json pretty maps": rows('{{\n "src": "{u}",\n "dst": "{v}"\n}}', NAMES),
    "json columns": '{"target": ["bob", "cy", "cy"], "source": ["ann", "bob", "ann"]}',
    "pandas columns": '{"source": {"0": "ann", "1": "bob", "2": "ann"},'
    '"target": {"0": "bob", "1": "cy", "2": "cy"}}',
    "pandas split": '{"columns": ["w", "to", "from"], "index": [0, 1, 2],'
    '"data": [[5, "bob", "ann"], [6, "cy", "bob"], [7, "cy", "ann"]]}',
    "pandas index": "{" + rows('"{n}": {{"from": "{u}", "to": "{v}"}},', NAMES)[:-2] + "}",
    "mostly broken notes": "from,to,text\n" + rows('{u},{v},"so, a\nb c\nd e\nf g"', NAMES),
    "node-link": '{"directed": false, "graph": {}, "nodes": [{"id": "ann"}],\n"links": [\n'
    + rows('{{"source": "{u}", "target": "{v}"}},', NAMES)[:-2]
    + "]}",
    "cytoscape json": '{"elements": {"nodes": [], "edges": ['
    + rows('{{"data": {{"source": "{u}", "target": "{v}"}}}},', NAMES)[:-2].replace("\n", "")
    + "]}}",
}
TIMED = {
    "snap": rows("{u} {v} {t}"),
    "rating then time": rows("{u},{v},-{m},{t}.0"),
    "time then kind": rows("{u} {v} {t} RT"),
    "movielens": rows("{u}::{v}::5::{t}"),
    "milliseconds": rows("{u} {v} {t}000"),
    "nanoseconds": rows("{u} {v} {t}000000000"),
    "check-ins": rows("{u}\t2011-03-13T07:06:4{n}Z\t30.2{m}\t-97.7{m}\t{v}")
    .replace("06:41", "06:50")
    .replace("06:42", "07:00"),
    "contacts": rows("{t} {u} {v} 2BIO 2BIO"),
    "konect": "% asym positive\n% 3 3 3\n" + rows("{u} {v}\t1\t{t}"),
    "dyglib": ",u,i,ts,label,idx\n" + rows("{n},{u},{v},{t}.0,0,{m}"),
    "jodie": "user_id,item_id,timestamp,state_label,comma_separated_list_of_features\n"
    + rows("{u},{v},{t}.0,0,-0.1,0.2,0.3"),
    "tgb": "ts,source,target,weight\n" + rows("{t},{u},{v},5"),
    "tgb by day": "day,src,dst,callsign\n" + rows("{t},{u},{v},AB1"),
    "tgb knowledge": "timestamp,head,tail,relation_type\n" + rows("{t},{u},{v},0"),
    "tgb trade": "step,nation,trading nation,weight\n" + rows("{t},{u},{v},0.{m}"),
    "events beside items": "timestamp,visitorid,event,itemid\n" + rows("{t},{u},view,{v}"),
    "gephi time sets": "Source,Target,timeset\n" + rows('{u},{v},"<[{t}.0, 1400000000.0]>"'),
    "zeek": "#path\tconn\n#fields\tts\tsrc\tdst\n" + rows("{t}\t{u}\t{v}"),
    "mooc": "ACTIONID\tUSERID\tTARGETID\tTIMESTAMP\n" + rows("{n}\t{u}\t{v}\t{t}"),
    "ratings": "userId,movieId,rating,timestamp\n" + rows("{u},{v},4.5,{t}"),
    "transfers": "hash,from_address,to_address,value,block_timestamp\n"
    + rows("0x{n},{u},{v},1900000000,{t}"),
    "created and updated": "src,dst,updated_at,created_at\n" + rows("{u},{v},1400000000,{t}"),
    "unknown names": "wer,wen,wann\n" + rows("{u},{v},{t}"),
    "date and hour among spaces": rows("{u} {v} 2011-03-13 07:06:{n}0 -0000")
    .replace("06:00", "06:40")
    .replace("06:10", "06:50")
    .replace("06:20", "07:00"),
    "date and hour apart": "Date,Time,From,To\n"
    "13.03.2011,07:06:40,1,2\n13.03.2011,07:06:50,2,3\n13.03.2011,07:07:00,1,3\n",
    "date first among spaces": "time src dst\n"
    "2011-03-13 07:06:40 1 2\n2011-03-13 07:06:50 2 3\n2011-03-13 07:07:00 1 3\n",
    "json nested": rows('{{"from": {{"id": "{u}"}}, "to": {{"id": "{v}"}}, "created_at": {t}}}'),
    "json reviews": rows('{{"reviewerID": "{u}", "asin": "{v}", "unixReviewTime": {t}}}'),
}


@pytest.mark.parametrize("name", NUMBERED)
@pytest.mark.misread_by_release_1(
    "dropped the edges' data", name=["networkx", "networkx with commas"]
)
def test_numbered_nodes(read, name):
    got = read(NUMBERED[name], strict=True)
    assert (got.pairs, got.times) == (NUMBERS, [None] * 3)


@pytest.mark.parametrize("name", NAMED)
@pytest.mark.misread_by_release_1("took the rule for an edge", name=["a rule below the header"])
def test_named_nodes(read, name):
    got = read(NAMED[name], strict=True)
    assert (got.pairs, got.times) == (NAMES, [None] * 3)


@pytest.mark.parametrize("name", TIMED)
def test_timed_events(read, name):
    got = read(TIMED[name], strict=True)
    assert (got.pairs, got.times) == (NUMBERS, TIMES)


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("a b\n", [("a", "b")]),
        ("1 2", [("1", "2")]),
        ("3 2\n1 2\n2 3\n", [("3", "2"), ("1", "2"), ("2", "3")]),
        ("u v\nx y\n", [("u", "v"), ("x", "y")]),
        ("user1,user2\nuser3,user4\n", [("user1", "user2"), ("user3", "user4")]),
        ("head tail\ntail fin\n", [("head", "tail"), ("tail", "fin")]),
        ("a b\nb c\nfrom to\n", [("a", "b"), ("b", "c"), ("from", "to")]),
        ("007 7\n7 07\n", [("007", "7"), ("7", "07")]),
        ("1.0 1.10\n1.1 -1\n", [("1.0", "1.10"), ("1.1", "-1")]),
        (f"{2**64 - 1} {2**63}\n1 {2**53 + 1}\n", [(str(2**64 - 1), str(2**63)), ("1", str(2**53 + 1))]),
        ("C# F#\nF# a#b\n", [("C#", "F#"), ("F#", "a#b")]),
        ("#a #b\n#b #c\n", [("#a", "#b"), ("#b", "#c")]),
        ("# tags\n#a,x\n#b,x\ny,x\n", [("#a", "x"), ("#b", "x"), ("y", "x")]),
        ("x y\n#a x\n# note\n", [("x", "y"), ("#a", "x")]),
        ("tag,user\n#1,17\n#2a,18\n", [("17", "#1"), ("18", "#2a")]),
        ('"New York" "San Jose" 3\nRome "New York" 1\n', [("New York", "San Jose"), ("Rome", "New York")]),
        ("New York\tSan Jose\nSan Jose\tLa Paz\n", [("New York", "San Jose"), ("San Jose", "La Paz")]),
        ("New York,San Jose\nSan Jose,La Paz\n", [("New York", "San Jose"), ("San Jose", "La Paz")]),
        ("Li, A;Wu, B\nWu, B;Ng, C\n", [("Li, A", "Wu, B"), ("Wu, B", "Ng, C")]),
        ("a b\tpp\tc d\te\n", [("a b", "c d"), ("a b", "e")]),
        ("a pp b c\nb pd c\n", [("a", "b"), ("a", "c"), ("b", "c")]),
        ("fe80::1 fe80::2\nfe80::2 fe80::3\n", [("fe80::1", "fe80::2"), ("fe80::2", "fe80::3")]),
        ("gi|1|x gi|2|y\ngi|2|y gi|3|z\n", [("gi|1|x", "gi|2|y"), ("gi|2|y", "gi|3|z")]),
        ("src,dst\nNA,ZA\nnull,NA\n", [("NA", "ZA"), ("null", "NA")]),
        ("1 2\n2 X\n3 1\nX Y\n4 1\n5 1\n", [("1", "2"), ("2", "X"), ("3", "1"), ("X", "Y"), ("4", "1"), ("5", "1")]),
        ("PAR1 BZh9\n", [("PAR1", "BZh9")]),
        ("*Vertices 3\n1 a\n2 a\n3 b\n*Edges\n1 3\n2 3\n", [("a (1)", "b"), ("a (2)", "b")]),
        ("*Vertices 3 1\n1 a\n2 b\n3 c\n*Matrix\n1 2\n", [("a", "b"), ("a", "c")]),
        ('{"src": 7, "dst": "007"}', [(7, "007")]),
        ("[[1, 2, 0.5], [2, 3, 0.7]]", [(1, 2), (2, 3)]),
    ],
)  # fmt: skip
def test_labels_come_out_as_they_went_in(read, text, pairs):
    assert read(text, strict=True).pairs == pairs


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("\n \n", "blank lines"),
        ("# nothing\n", "only comments"),
        ("source,target\n", "only a header"),
        ("1\n2\n3\n", "one column"),
        ("[]", "no list of edges"),
        ('{"name": "x", "version": 3, "deps": {"a": 1}}\n', "--src"),
        ('[{"src": 1, "dst": 2},\n{"src": 2, "ds', "truncated"),
        ('[{"src": 1, "dst": 2},\n{"src": 2, "dst": 3}\n', "truncated"),
        (bytes(range(256)) * 4, "binary"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"\.xls"),
        ("<!DOCTYPE html>\n<html lang=en>\n", "HTML page"),
        ('<?xml version="1.0"?>\n<graphml>', "GraphML"),
        ('Creator "x"\ngraph\n[\n node\n [\n id 1\n', "GML"),
        ("digraph G {\na -> b\n}\n", "DOT"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12\n", "git lfs pull"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n", "dense"),
        ("1 2 3 4\n2 3\n3 4 5\n4\n", "--input-format adjacency"),
        ("1: 2 3\n2: 1 3\n", "--input-format adjacency"),
        ((" ".join(map(str, range(20))) + "\n") * 3, "transposed"),
        ("1:\n20,3,2005-09-06\n21,5,2005-09-07\n2:\n20,4,2005-09-08\n", "group lines such as '1:'"),
        ("New York Rome {}\nRome Oslo {}\n", "spaces in labels"),
        ("1 Ann\n2 Bob\n#\n1 2\n", "TGF"),
        ("ann 0.5\nbob 0.7\n", "measurements"),
        ('{"a": ["b", "c"], "b": ["c"]}', "no two fields"),
        ("(1, 2)\n(2, 3)\n", "brackets"),
        ("Id,Label\n1,ann\n2,bob\n", "list of nodes"),
        ("source,time,weight\nann,2024-01-01,3\n", "--src and --dst"),
        ("New York Boston\nSan Jose Austin\n", "quotes"),
        ("source,target\nLi, A,Wu, B\nWu, B,Ng, C\n", "need quotes"),
        ("This is a letter to you.\nIt has no edges at all in it, I fear.\nYours truly\n", "ambig|not a"),
        (f"1 2 {T} {T + 5}\n2 3 {T + 9} {T + 20}\n", "--time 3, --time 4"),
    ],
)  # fmt: skip
@pytest.mark.misread_by_release_1(
    "made up edges", cause=["group lines such as '1:'", "spaces in labels"]
)
def test_what_cannot_be_read_gets_one_line_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(text)
    assert "\n" not in str(refusal.value)


def test_flags_settle_what_is_ambiguous(read):
    text = "kind,name,link,kind,name\nP,ann,k,P,bob\nP,bob,k,P,cy\n"
    assert read(text, src=2, dst="5").pairs == NAMES[:2]
    with pytest.raises(InputError, match="names columns 2 and 5"):
        read(text, src="NAME", dst="5")
    with pytest.raises(InputError, match=r"'who' is not a column.*'link'"):
        read(text, src="who", dst="5")
    assert read("x,y\nann,bob\n", header=True).pairs == NAMES[:1]
    assert read("from,to\nann,bob\n", header=False).pairs == [("from", "to"), NAMES[0]]
    assert read("x,y\nann,bob\n", src="Y", dst="X").pairs == [("bob", "ann")]
    assert read("a b~c\n", delimiter="~").pairs == [("a b", "c")]
    assert read("1: 2 3\n2:\n", input_format="adjacency").pairs == [("1", "2"), ("1", "3")]
    named = read("5 1 2 9\n", columns="time,dst,src,stars").events[0]
    assert (*named[:3], named.attrs) == ("2", "1", 5, {"stars": 9})


def test_a_count_line_as_wide_as_the_edges_is_known_by_its_count(read):
    edges = [(str(n), str(n + 1)) for n in range(12)]
    assert read("13 12\n" + rows("{u} {v}", edges)).pairs == edges
    assert read("13 11\n" + rows("{u} {v}", edges)).pairs == [("13", "11"), *edges]


def test_a_short_matrix_is_called_truncated(read):
    text = "%%MatrixMarket matrix coordinate pattern general\n3 3 5\n1 2\n"
    assert "promises 5 entries but there are 1" in read(text).warnings
    with pytest.raises(InputError, match="truncated"):
        read(text, strict=True)


@pytest.mark.parametrize(
    "text",
    [
        "user_id,item_id\n1,1\n2,1\n",
        "% bip unweighted\n1 1\n2 1\n",
        "%%MatrixMarket matrix coordinate pattern general\n2 5 2\n1 1\n2 5\n",
        ":START_ID(User),:END_ID(Film)\n1,1\n",
        '{"user": 1, "item": 1}\n',
    ],
)
def test_shared_ids_of_bipartite_reason_earn_a_hint(read, text):
    assert "--bipartite" in read(text).warnings
    assert not read(text, bipartite=True).warnings


def test_disjoint_ids_earn_no_hint(read):
    assert not read("user_id,item_id\n1,8\n2,8\n").warnings


def test_removals_in_tables(read):
    konect = read(f"% asym dynamic\n1 2 +1 {T}\n1 2 -1 {T + 1}\n")
    assert [event.op for event in konect.events] == [Op.ADD, Op.REMOVE]
    signed = read(f"% asym signed\n1 2 -1 {T}\n")
    assert signed.events[0].op == Op.ADD
    table = read("src,dst,op\na,b,add\na,b,Query\na,b,remove\nb,c,\nb,c,drop\n")
    assert [event.op for event in table.events] == [Op.ADD, Op.QUERY, Op.REMOVE, Op.ADD]
    assert "line 6: column 3 'op' holds 'drop'" in table.warnings


def test_named_columns_pass_through(read):
    text = "src;dst;w;zip;note;id\na;b;1.200,5;01234;x;12345678901234567890\nb;c;2;99999;;3\n"
    assert read(text).attrs == [
        {"w": 1200.5, "zip": "01234", "note": "x", "id": "12345678901234567890"},
        {"w": 2, "zip": "99999", "id": 3},
    ]
    assert read(text, attrs=False).attrs == [None, None]
    assert read("src,dst,n\n1,2,3\n").attrs == [{"n": 3}]
    unnamed = read("1 2 0.5\n")
    assert unnamed.attrs == [None]
    assert "column 3 not used" in unnamed.summary


def test_a_first_row_that_may_be_a_header_is_pointed_out(read):
    got = read("wer,wen\n" + rows("{u},{v}", NAMES * 3))
    assert got.pairs[0] == ("wer", "wen")
    assert "--header" in got.warnings


def test_letters_above_longer_labels(read):
    edges = [(f"n{n}", f"n{n + 1}") for n in range(9)]
    assert read("a,b\n" + rows("{u},{v}", edges)).pairs == edges
    assert "--header" in read("a,b\n" + rows("{u},{v}", edges[:2])).warnings


def test_a_guess_between_three_columns_of_labels_is_pointed_out(read):
    got = read("".join(f"{n // 9},U{n % 60},C{n % 70}\n" for n in range(200)))
    assert "took column 1 and column 2 (83 nodes in 200 rows) for the nodes" in got.warnings


def test_konect_edges_may_lack_their_time(read):
    got = read(f"% sym unweighted\n1 2 1 {T}\n2 3\n1 3 1 {T + 1}\n", strict=True)
    assert (got.pairs, got.times) == (NUMBERS, [T, None, T + 1])
    late = f"% sym unweighted\n1 2\n2 3\n1 3 1 {T}\n"
    assert "line 4 ends in what may be a time" in read(late).warnings
    assert read(late, columns="src,dst,weight,time", strict=True).times == [None, None, T]
