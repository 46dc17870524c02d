from jaxseis.jobs._config import InputFile, InputFiles, Table


class Row(Table):
    name: str = "no file"
    path: InputFile | None = None


class Whole(Table):
    path: InputFile
    paths: InputFiles
    one: Row
    absent: Row | None = None
    rows: list[Row]
    named: dict[str, Row]


def test_a_config_lists_every_file_that_it_names(tmp_path):
    names = ["a", "b1", "b2", "c", "d", "e"]
    for name in names:
        (tmp_path / name).touch()
    content = {"path": "a", "paths": "b*", "one": {"path": "c"}, "rows": [{}, {"path": "d"}]}
    content["named"] = {"x": {"path": "e"}}
    config = Whole.model_validate(content, context={"folder": tmp_path})
    assert config.inputs() == [str((tmp_path / name).resolve()) for name in names]
