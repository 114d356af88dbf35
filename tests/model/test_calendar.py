from datetime import datetime

import pytest

from bidprice.model.calendar import window_at


@pytest.mark.parametrize(
    ("now", "period", "zone", "opens", "hours"),
    [
        ("2026-03-29T12:00+02:00", "day", "Europe/Paris", "2026-03-29T00:00+01:00", 23),
        ("2026-10-25T12:00+01:00", "day", "Europe/Paris", "2026-10-25T00:00+02:00", 25),
        ("2026-10-25T02:30+02:00", "hour", "Europe/Paris", "2026-10-25T02:00+02:00", 1),
        ("2026-10-25T02:30+01:00", "hour", "Europe/Paris", "2026-10-25T02:00+01:00", 1),
        ("2026-06-01T09:59+05:45", "hour", "Asia/Kathmandu", "2026-06-01T09:00+05:45", 1),
        ("2018-11-04T12:00-02:00", "day", "America/Sao_Paulo", "2018-11-04T01:00-02:00", 23),  # no midnight
        ("2026-03-08T23:00-04:00", "week", "America/New_York", "2026-03-02T00:00-05:00", 167),
        ("2028-02-29T23:59+00:00", "month", "UTC", "2028-02-01T00:00+00:00", 29 * 24),
        ("2026-12-01T00:00+09:00", "month", "Asia/Tokyo", "2026-12-01T00:00+09:00", 31 * 24),
    ],
)
def test_windows_follow_the_wall_clock(now, period, zone, opens, hours):
    window = window_at(datetime.fromisoformat(now).timestamp(), period, zone)
    start = datetime.fromisoformat(opens).timestamp()
    assert window == (start, start + hours * 3600)
    assert window_at(window.closes, period, zone).opens == window.closes
