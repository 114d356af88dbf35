"""A made-up hotel's own system, whose stays are booked, moved, repriced, cancelled and reinstated."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime

DAY = 86_400
HEADER = "id,time,starts_at,ends_at,reward,rooms,segment,cancelled_at"


@dataclass
class Stay:
    sold_at: int
    first: int
    """Nights are counted from 1970."""
    nights: int
    rooms: int
    reward: int
    segment: str
    cancelled_at: int | None = None


def _date(night):
    return datetime.fromtimestamp(night * DAY, UTC).date().isoformat()


class FrontDesk:
    def __init__(self, random, stays_a_day):
        self.random, self.stays_a_day = random, stays_a_day
        self.stays, self.count = {}, 0

    def work_until(self, now):
        """One day's work. Some stays are deleted outright, and some guests are entered after they came."""
        random, today = self.random, int(now // DAY)
        to_come = [name for name, stay in self.stays.items() if stay.first > today + 1]
        for name in random.sample(to_come, min(len(to_come), self.stays_a_day // 2)):
            stay, action = self.stays[name], random.choice(["move", "reprice", "cancel", "cancel", "delete"])
            if stay.cancelled_at:
                stay.cancelled_at = None
            elif action == "move":
                stay.first, stay.nights = today + random.randint(2, 60), random.randint(1, 5)
            elif action == "reprice":
                stay.reward, stay.rooms = random.randint(60, 600), random.randint(1, 2)
            elif action == "cancel":
                stay.cancelled_at = int(now) - random.randint(1, 600)
            elif stay.first > today + 7:  # One that began before a sync found it missing would stay.
                del self.stays[name]
        for stay in self.stays.values():
            if stay.first <= today < stay.first + stay.nights and random.random() < 0.05:
                stay.nights += 1
        self.add_stays(now, self.stays_a_day)

    def add_stays(self, now, count):
        random, today = self.random, int(now // DAY)
        for _ in range(count):
            self.count += 1
            first, nights = today - 1 + int(random.expovariate(1 / 25)), random.randint(1, 5)
            sold_at, segment = int(now) - random.randint(601, DAY), random.choice(["web", "agency"])
            self.stays[f"R-{self.count}"] = Stay(
                sold_at, first, nights, 1, nights * random.randint(60, 160), segment
            )

    def export(self):
        rows = (
            f"{name},{it.sold_at},{_date(it.first)},{_date(it.first + it.nights)},{it.reward},{it.rooms},"
            f"{it.segment},{it.cancelled_at or ''}"
            for name, it in self.stays.items()
        )
        return "\n".join([HEADER, *rows, ""]).encode()

    def books(self, first, stop):
        """The revenue, and the rooms that are sold on each of some nights."""
        standing, sold = [it for it in self.stays.values() if not it.cancelled_at], Counter()
        for stay in standing:
            sold.update(dict.fromkeys(range(stay.first, stay.first + stay.nights), stay.rooms))
        return sum(stay.reward for stay in standing), [sold[night] for night in range(first, stop)]
