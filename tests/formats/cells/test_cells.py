import json
import re

import numpy as np
import pytest
import yaml

from ppg_cli.errors import PpgError
from ppg_cli.formats import cells
from ppg_cli.formats.cells import read_cells
from ppg_cli.formats.source import Source
from ppg_cli.runtime import memory

MOEBIUS = [
    ("v", 0, 0, {}),
    ("core", 1, 1, {"v": 0}),
    ("rim", 1, 2, {"v": 0}),
    ("band", 2, 3, {"rim": 1, "core": -2}),
    ("cap", 2, 4, {"rim": 1}),
]
DOCUMENT = {
    "cells": [dict(zip(("id", "dim", "value", "boundary"), c, strict=True)) for c in MOEBIUS]
}
VERTEX = "cells:\n- {id: a, dim: 0, value: 0}\n"


def read(text, encoding="utf-8", superlevel=False):
    return read_cells(Source("x.yaml", text.encode(encoding)), superlevel)


def listed(filtration):
    ids = filtration.ids
    boundaries = [
        dict(zip(ids[faces], incidences, strict=True))
        for faces, incidences in map(filtration.boundary.column, range(filtration.size))
    ]
    return list(zip(ids, filtration.dims, filtration.values, boundaries, strict=True))


def vertices(*values):
    return "cells:\n" + "".join(
        f"- {{id: {k}, dim: 0, value: {v}}}\n" for k, v in enumerate(values)
    )


SPELLINGS = {
    "block": yaml.safe_dump(DOCUMENT),
    "flow": yaml.safe_dump(DOCUMENT, default_flow_style=True),
    "canonical": yaml.safe_dump(DOCUMENT, canonical=True),
    "quoted": yaml.safe_dump(DOCUMENT, default_style="'"),
    "markers": "%YAML 1.1\n---\n# ré\n" + yaml.safe_dump(DOCUMENT) + "...\n",
    "reversed": yaml.safe_dump({"cells": DOCUMENT["cells"][::-1]}),
    "json": json.dumps(DOCUMENT),
    "minified": json.dumps(DOCUMENT, separators=(",", ":")),
    "tabs": "\t" + json.dumps(DOCUMENT, indent="\t") + "\n\t\n",
    "whole floats": re.sub(r"(\d)", r"\1.0", json.dumps(DOCUMENT)),
    "aliases": """cells:
        - {id: &v v, dim: 0, value: 0, boundary: null}
        - &loop {id: core, dim: 1, value: 1, boundary: {*v : 0}}
        - {id: rim, <<: *loop, value: 2}
        - {id: band, dim: &two 2, value: 3, boundary: {<<: &rim {rim: +1}, core: -2}}
        - {id: cap, dim: *two, value: 4, boundary: *rim}""",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_complex(spelling):
    assert listed(read(SPELLINGS[spelling])) == MOEBIUS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("spelling", ["markers", "tabs"])
def test_encodings_and_line_ends(spelling, line_end, encoding):
    assert listed(read(SPELLINGS[spelling].replace("\n", line_end), encoding)) == MOEBIUS


def test_pyyaml_without_its_c_parser_serves_too(monkeypatch):
    monkeypatch.delattr(yaml, "CBaseLoader", raising=False)
    assert listed(read(SPELLINGS["aliases"])) == MOEBIUS


def test_ids_stay_as_typed():
    ids = ["no", "off", "010", "8", "1.0", "1.00", "1e3", "0x8", "null", "~", "2001-01-01", "<<"]
    text = "cells:\n" + "".join(f"- {{id: {name}, dim: 0, value: 0}}\n" for name in ids)
    text += "- {id: e, dim: 1, value: 1, boundary: {no: -1, off: 1}}\n"
    text += "- {id: f, dim: 1, value: 1, boundary: {010: -1, <<: 1}}\n"
    found = listed(read(text))
    assert [cell[0] for cell in found[:-2]] == ids
    assert [cell[3] for cell in found[-2:]] == [{"no": -1, "off": 1}, {"010": -1, "<<": 1}]


@pytest.mark.parametrize("ensure_ascii", [True, False])
def test_json_ids_keep_every_character(ensure_ascii):
    ids = ["𝔽₂", "\\ud835\\udd3d", "a/b", "a \x85 b", "a \u2028 b", "\x7f", " #: ", "\t\n"]
    document = {"cells": [{"id": name, "dim": 0, "value": 0} for name in ids]}
    assert read(json.dumps(document, ensure_ascii=ensure_ascii)).ids.tolist() == ids


def test_values_are_numbers_however_written():
    values = read(
        vertices("-.inf", "-1E2", "-0.0", "1e-3", "'.5'", "+2.", "010", "Infinity")
    ).values
    assert values.tolist() == [-np.inf, -100, 0, 0.001, 0.5, 2, 10, np.inf]
    assert not np.signbit(values[2])


def test_integers_stay_exact():
    values = [-(2**63), 2**53, 2**53 + 1, 2**63 - 1]
    assert read(vertices(*values)).values.tolist() == values
    assert read(vertices(*values), superlevel=True).values.tolist() == values[::-1]


def test_a_list_of_faces_counts_each_once():
    text = VERTEX + "- {id: e, dim: 1, value: 0}\n- {id: f, dim: 2, value: 0, boundary: [e, e]}"
    assert listed(read(text))[1:] == [("e", 1, 0, {}), ("f", 2, 0, {"e": 2})]


def test_simplices():
    text = "simplices:\n- {vertices: [no, 010], value: 1e-3}\n- {vertices: [010], value: 0}"
    assert listed(read(text)) == [
        ("010", 0, 0, {}),
        ("no", 0, 0.001, {}),
        ("no,010", 1, 0.001, {"no": -1, "010": 1}),
    ]


THIRD_LINES = [
    ("- {id: a, dim: 0, value: 1}", ", cell 'a': its id is repeated from line 2"),
    ("- {id: e, dim: 1, value: 1, boundary: {a: 1, b: -1}}", ", cell 'e': its face 'b' is unknown"),
    ("- {id: e, dim: 1, value: 1, boundary: {a: 1, a: -1}}", ": the key 'a' is repeated"),
    ("- {id: b, dim: 0, value: 1, value: 2}", ": the key 'value' is repeated from line 3"),
    ("- {id: e, dim: 1, value: 1, boundry: [a]}", ": unknown field 'boundry'; did you mean 'bound"),
    ("- {id: b, <<: {Dim: 0}, value: 1}", ": unknown field 'Dim'; did you mean 'dim'?"),
    ("- {id: b, dim: 0, value: 1,5}", ": unknown field '5'; the fields here are id, dim"),
    ("- {id: b, dim: 0, value: '1,5'}", ", cell 'b': its value is '1,5'"),
    ("- {id: b, dim: 0, value: .nan}", ", cell 'b': its value is NaN"),
    ("- {id: b, dim: 0, value: 1e999}", ", cell 'b': its value '1e999' is beyond 64-bit floats"),
    ("- {id: b, dim: 0, value: 9223372036854775809}", ", cell 'b': its value 9223372036854775809"),
    ("- {id: b, dim: 0, value: [1]}", ", cell 'b': its value is a list"),
    ("- {id: b, dim: 0}", ", cell 'b': its value is missing"),
    ("- {id: b, dim: 0.5, value: 1}", ", cell 'b': its dim is '0.5'"),
    (
        "- {id: b, dim: 10001, value: 1}",
        ", cell 'b': its dim is '10001'; give an integer from 0 to",
    ),
    ("- {id: , dim: 0, value: 1}", ": a cell's id is empty"),
    ("- {id: e, dim: 1, value: 1, boundary: a}", ", cell 'e': its boundary is neither"),
    ("- {id: e, dim: 1, value: 1, boundary: {a}}", ", cell 'e': the incidence of 'a' is empty"),
    ("- {id: e, dim: 1, value: 1, boundary: {a: 2147483648}}", ", cell 'e': the incidence of 'a'"),
    ("- {id: e, dim: 1, value: 1, boundary: [a: 1]}", ", cell 'e': a face is a mapping"),
    ("- {id: e, dim: 1, value: 1, boundary: {[a]: 1}}", ": a key is a list or a mapping"),
    ("- {id: e, dim: 1, value: 1, boundary: {a:0}}", ": 'a:0' is one word to YAML; put a space"),
    ("- b", ": this entry is not a mapping"),
    ("- &b {id: b, dim: 0, value: *b}", ": *b refers to nothing complete"),
    ("- {<<: [a]}", ": '<<' merges only mappings"),
    ("- !!python/object:fractions.Fraction {}", ": the tag 'tag:yaml.org,2002:python/object"),
    ("- {id: b, dim: 0, value: 1}}", ": not valid YAML or JSON"),
    ("\t- {id: b, dim: 0, value: 1}", ": not valid YAML or JSON at '\\t- {id: b"),
    ("- {id: b\x07, dim: 0, value: 1}", ": YAML cannot hold the character U+0007"),
    ("cells: []", ": the key 'cells' is repeated from line 1"),
    ("simplices: []", ": a second list begins"),
    ("---\ncells: []", ": a second document begins"),
    ("- " + "[" * 15, ": nesting is deeper than the limit of 16"),
]


@pytest.mark.parametrize(("line", "message"), THIRD_LINES, ids=lambda text: text[:40])
def test_a_fault_is_refused_with_its_line(line, message):
    with pytest.raises(PpgError, match=re.escape(f"x.yaml: line 3{message}")):
        read(VERTEX + line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "holds no cell complex"),
        ("// mine\n{}", "begins with a comment"),
        ("# é𝔽\ncells:\n\t- a", "indent with spaces, not tabs"),
        ("{}", "holds no cell complex"),
        ("- {id: a, dim: 0, value: 0}", "holds no cell complex"),
        ("cells: []", "the list is empty"),
        ("cells:\n  a: {dim: 0}", "line 1: 'cells:' is not followed by a list"),
        ("simplexes: []", "line 1: unknown field 'simplexes'; did you mean 'simplices'?"),
        ("simplices:\n- {vertices: [], value: 0}", "line 2: a simplex has no list of vertices"),
        ("simplices:\n- {vertices: [a, b]}", "line 2, cell 'a,b': its value is missing"),
        (vertices(0.5, 2**53 + 1), "line 3, cell '1': its value 9007199254740993 would be rounded"),
        pytest.param("cells: " + "[" * 100_000, "nesting", id="deep"),
        (json.dumps(DOCUMENT, indent=1)[:-5], "not valid YAML or JSON"),
    ],
)
def test_a_document_of_another_shape_is_refused(text, message):
    with pytest.raises(PpgError, match=re.escape(message)):
        read(text)


def test_aliases_that_multiply_are_refused():
    levels = [f"&a{k + 1} [{', '.join([f'*a{k}'] * 10)}]" for k in range(12)]
    with pytest.raises(PpgError, match=r"aliases expand to .* over the limit of 20,000,000"):
        read(f"cells:\n- {{id: a, dim: 0, value: 0, boundary: [&a0 x, {', '.join(levels)}]}}")


def test_a_file_too_large_is_refused_unread(tmp_path, monkeypatch):
    path = tmp_path / "x.yaml"
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    monkeypatch.setattr(Source, "open", lambda _: pytest.fail("it was read"))
    for size, message in (
        (cells.MAX_BYTES + 1, "has 1,073,741,825 bytes, over the limit"),
        (cells.MAX_BYTES, "GB of memory, and 1.0 GB is available"),
    ):
        with path.open("wb") as stream:
            stream.truncate(size)
        with pytest.raises(PpgError, match=message):
            read_cells(Source.of(path))


@pytest.mark.parametrize(
    "text", [vertices(*range(7)), "simplices: [{vertices: [a, b, c], value: 0}]"]
)
def test_the_limit_on_cells(text, monkeypatch):
    monkeypatch.setattr(cells.scalars, "MAX_CELLS", 7)
    assert read(text).size == 7
    monkeypatch.setattr(cells.scalars, "MAX_CELLS", 6)
    with pytest.raises(PpgError, match="at least 7 cells, over the limit of 6"):
        read(text)
