import json

import jsonschema
import pytest
import yaml

from support import ROOT, command

SCHEMA = json.loads(command("schema").out)
FILES = sorted(
    [*(ROOT / "robots").glob("*.yaml"), *(ROOT / "scenarios").rglob("*.yaml"), *(ROOT / "tests").rglob("*.yaml")]
)


def test_the_schema_is_a_schema():
    assert jsonschema.Draft7Validator.check_schema(SCHEMA) is None


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_bundled_file_passes_it(path):
    assert list(jsonschema.Draft7Validator(SCHEMA).iter_errors(yaml.safe_load(path.read_text(encoding="utf-8")))) == []


@pytest.mark.parametrize(
    "text",
    [
        "programme: []",
        "units: {length: furlong}",
        "frames: {a: {chain: [rw: 1]}}",
        "frames: {a: {chain: [inverse: [translate: [1, 2]]]}}",
        "bodies: {a: {shape: {sphere: {}}}}",
        "program: [repeat: {times: 2, program: [move_by: {frame: a, chain: []}]}]",
        "links: {a: {}}\njoints: {q: {limit: [0, 1]}}",
    ],
)
def test_it_refuses_what_the_reader_refuses(text):
    assert not jsonschema.Draft7Validator(SCHEMA).is_valid(yaml.safe_load(text))
