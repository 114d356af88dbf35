"""When what a pool has learned is written."""

from bidprice.journal.outbox import SNAPSHOT_ENTRIES, Outbox
from bidprice.ledger.life import Change
from bidprice.model.orders import NOTHING

LARGE = 2**18


def add_changes(box, count):
    for _ in range(count):
        box.add_change(Change(1, 1, 0.0, "cancelled", NOTHING, NOTHING))


def is_written(box, size, now):
    box.prices_changed = False
    box.note_new_prices(size, now)
    return box.prices_changed


def test_large_prices_wait_for_as_much_of_the_journal_or_for_ten_minutes():
    box = Outbox("token")
    assert is_written(box, LARGE, 0)
    box.note_prices_written(LARGE, 0)
    cases = (LARGE, 599), (LARGE, 600), (3 * LARGE, 1), (1000, 1)
    assert [is_written(box, *case) for case in cases] == [False, True, True, True]
    add_changes(box, LARGE // 50)
    assert is_written(box, LARGE, 1)


def test_a_large_sample_puts_a_snapshot_off_but_not_for_ever():
    box = Outbox("token")
    box.note_snapshot(1000, 2**30)
    add_changes(box, 15 * SNAPSHOT_ENTRIES)
    assert not box.needs_snapshot
    add_changes(box, SNAPSHOT_ENTRIES)
    assert box.needs_snapshot
