import asyncio

from bidprice.store.directory import DATABASE
from tests.support.postgres import new_database
from tests.support.rig import Rig
from tests.support.stores import run_command, small_store, sql


async def test_a_backup_of_a_busy_store_can_be_served(tmp_path, capsys):
    data, copy = tmp_path / "data", tmp_path / "backups" / "monday"
    async with Rig(data) as rig:
        await rig.create(resources={"seats": 1000}, horizon=10_000)
        answers = [await rig.decide(5, [1], id="0")]
        backup = asyncio.create_task(asyncio.to_thread(run_command, capsys, "backup", copy, "--data", data))
        while not backup.done():
            answers.append(await rig.decide(5, [1], id=str(len(answers))))
    assert backup.result()[0] == 0
    async with Rig(copy) as rig:
        kept = (await rig.state()).orders
        assert kept >= 1
        assert [await rig.decide(5, [1], id=str(n)) for n in range(kept)] == answers[:kept]
        assert (await rig.state()).orders == kept


def test_a_backup_of_postgresql_is_a_data_directory(tmp_path, capsys):
    data, url = small_store(tmp_path / "data"), new_database()
    assert run_command(capsys, "migrate", "--data", data, "--to", url)[0] == 0
    assert run_command(capsys, "backup", tmp_path / "copy", "--store", url)[0] == 0
    journal = "SELECT position, body FROM journal ORDER BY position"
    assert sql(tmp_path / "copy", journal) == sql(data, journal)


def test_nothing_is_overwritten(tmp_path, capsys):
    data = small_store(tmp_path / "data")
    for dest in (data, tmp_path, data / DATABASE):
        status, _, error = run_command(capsys, "backup", dest, "--data", data)
        assert status == 2
        assert "must be a new or empty directory" in error


def test_a_copy_of_a_damaged_store_exits_1(tmp_path, capsys):
    sql(data := small_store(tmp_path / "data"), "UPDATE journal SET checksum = 1 WHERE position = 2")
    status, out, _ = run_command(capsys, "backup", tmp_path / "copy", "--data", data)
    assert status == 1
    assert "NOT CLEAN" in out


def test_a_copy_that_fails_leaves_nothing(tmp_path, capsys, monkeypatch):
    def full(path):
        raise OSError(28, "No space left on device")

    data = small_store(tmp_path / "data")
    monkeypatch.setattr("bidprice.store.directory.sync", full)
    assert run_command(capsys, "backup", tmp_path / "copy", "--data", data)[0] == 2
    assert not (tmp_path / "copy").exists()
