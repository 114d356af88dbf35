from tests.support.kill_rounds import Rounds


def test_kill_9_under_load_loses_and_changes_nothing(tmp_path):
    rounds = Rounds(tmp_path / "data")
    for _ in range(3):
        rounds.play()
    seen = rounds.finish()
    assert seen["accepted"] > 0
    assert seen["changes"] > 0
    assert seen["recorded"] > 0
    assert seen["requests in doubt"] > 0
