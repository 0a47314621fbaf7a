import json

import jsonschema
import pytest
import yaml
from support.files import CONFIG, ROOT

from drccp_safety_filter.cli.main import main

FILTERS = ["acc", "acc_road", "arm", "diff_drive", "drone", "holonomic"]


@pytest.mark.parametrize("name", FILTERS)
def test_a_copied_example_is_complete(tmp_path, name):
    assert main(["example", name, str(tmp_path)]) == 0
    assert main(["check", str(tmp_path / f"{name}.yaml")]) == 0


def test_a_study_brings_its_filter_and_nothing_edited_is_overwritten(tmp_path, capsys):
    assert main(["example", "paper_study", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"paper_study.yaml", "acc.yaml", "acc_samples.yaml"}
    (tmp_path / "acc.yaml").write_text("mine")
    assert main(["example", "acc", str(tmp_path)]) == 2
    assert (tmp_path / "acc.yaml").read_text() == "mine"
    assert main(["example"]) == 0
    listing = capsys.readouterr().out
    assert all(f" {name} " in listing for name in FILTERS)


def test_the_published_schema_takes_the_examples_and_knows_every_key(capsys):
    assert main(["schema"]) == 0
    current, published = (
        json.loads(capsys.readouterr().out),
        json.loads((ROOT / "docs" / "filter.schema.json").read_text()),
    )

    def keys(schema):
        return {name: set(part["properties"]) for name, part in [("", schema), *schema["$defs"].items()]}

    assert keys(published) == keys(current), "run: drccp schema > docs/filter.schema.json"
    for schema in (current, published):
        for name in FILTERS:
            data = yaml.safe_load((CONFIG / f"{name}.yaml").read_text(encoding="utf-8"))
            jsonschema.validate(data, schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(data | {"barier": {}}, schema)
