import json

from bidprice.store.directory import DATABASE
from tests.support.stores import run_command, small_store, sql


def test_a_clean_store_exits_0(tmp_path, capsys):
    status, out, _ = run_command(capsys, "audit", "--data", small_store(tmp_path))
    assert status == 0
    assert out.startswith("default: 5 orders in 2 seasons\nclean")


def test_a_mismatch_exits_1(tmp_path, capsys):
    sql(small_store(tmp_path), "DELETE FROM order_ids WHERE id = 'c'")
    status, out, _ = run_command(capsys, "audit", "--data", tmp_path, "--json")
    report = json.loads(out)
    assert (status, report["clean"]) == (1, False)
    assert report["pools"][0]["problems"] == ["the index of ids does not lead to order 3"]


def test_a_file_that_cannot_be_opened_exits_1(tmp_path, capsys):
    (small_store(tmp_path) / DATABASE).write_bytes(b"rubbish" * 999)
    status, out, _ = run_command(capsys, "audit", "--data", tmp_path)
    assert status == 1
    assert "is damaged" in out


def test_a_mistake_exits_2_and_makes_nothing(tmp_path, capsys):
    for arguments in (["--data", tmp_path / "nowhere"], ["--store", "memory"]):
        status, out, error = run_command(capsys, "audit", *arguments)
        assert (status, out, error.count("\n")) == (2, "", 1)
    assert list(tmp_path.iterdir()) == []
