"""Writes the guides' made-up orders: `python examples/generate.py`. The same seeds give the same files."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

Row = dict[str, object]

ROUTES = {
    ("OSL-CPH",): 90,
    ("CPH-ROM",): 140,
    ("CPH-LIS",): 170,
    ("OSL-CPH", "CPH-ROM"): 190,
    ("OSL-CPH", "CPH-LIS"): 220,
}


def airline(random: Generator, seasons: int) -> Iterator[Row]:
    """Three legs through a hub. Full fares, at three times the saver's, come mostly late."""
    for season in range(1, seasons + 1):
        for request in range(180):
            legs, saver = list(ROUTES.items())[random.integers(len(ROUTES))]
            seats = 1 if random.random() < 0.8 else 2
            fare = saver * (3 if random.random() < 0.8 * (request / 180) ** 2 else 1)
            yield {
                "season": season,
                "reward": fare * seats,
                "demand": "|".join(f"{leg}={seats}" for leg in legs),
            }


def hotel(random: Generator, year: int) -> Iterator[Row]:
    """The stays of one July and August, in the order of booking. Late bookers and weekends pay more.

    Flexible bookings are often cancelled, some of them on the day.
    """
    nights = [datetime(year, 7, 1) + timedelta(days) for days in range(62)]
    popularity = np.array([2.0 if night.weekday() in (4, 5) else 1.0 for night in nights])
    firsts = random.choice(len(nights), random.poisson(2000), p=popularity / popularity.sum())
    leads = 120 * random.beta(1.2, 2.0, len(firsts))
    for booked, first, lead in sorted(zip(firsts - leads + 0.5, firsts, leads, strict=True)):
        stay = nights[first : first + random.integers(1, 5)]
        rate = sum(150 if night.weekday() in (4, 5) else 110 for night in stay)
        is_flexible = random.random() < 0.6
        cancels = random.random() < (0.4 if is_flexible else 0.04)
        cancelled = nights[0] + timedelta(booked + lead * min(1, random.uniform(0, 1.15)))
        yield {
            "time": f"{nights[0] + timedelta(booked):%Y-%m-%d %H:%M}",
            "starts_at": f"{stay[0]:%Y-%m-%d}",
            "ends_at": f"{stay[-1] + timedelta(1):%Y-%m-%d}",
            "segment": "flexible" if is_flexible else "prepaid",
            "cancelled_at": f"{cancelled:%Y-%m-%d %H:%M}" if cancels else "",
            "reward": round(rate * (1.4 - lead / 150) * random.lognormal(0, 0.25)),
            "rooms": 1,
        }


def gpus(random: Generator, days: int) -> Iterator[Row]:
    """Jobs that start at once. Experiments come all day and are worth little; urgent work comes by day."""
    kinds = {"experiment": (1, 1.0, 3.0), "training": (8, 2.0, 4.0), "urgent": (2, 6.0, 1.0)}
    for hours in np.sort(random.uniform(0, 24 * days, random.poisson(220 * days))):
        shares = [0.4, 0.1, 0.5] if 8 <= hours % 24 < 19 else [0.85, 0.1, 0.05]
        kind = str(random.choice(list(kinds), p=shares))
        size, worth, usual_hours = kinds[kind]
        length = usual_hours * random.lognormal(0, 0.6)
        yield {
            "time": f"{datetime(2027, 2, 1) + timedelta(hours=hours):%Y-%m-%d %H:%M:%S}",
            "duration_seconds": round(3600 * length),
            "segment": kind,
            "reward": f"{size * length * worth * random.lognormal(0, 0.3):.2f}",
            "gpus": size,
        }


def budget(random: Generator, days: int) -> Iterator[Row]:
    """Calls to a language model. The night's batch jobs are worth little, and the afternoon's calls most.

    Each holds its prompt and 4,000 tokens for the answer, and then confirms what it used.
    """
    for day in range(days):
        for hour in np.sort(random.uniform(0, 24, random.poisson(400))):
            prompt = int(random.lognormal(7.6, 0.7))
            tokens = prompt + min(4000, int(random.lognormal(6.7, 0.6)))
            worth = (0.3 + 2.2 * np.exp(-(((hour - 15) / 4) ** 2))) * random.lognormal(0, 0.4)
            time = datetime(2027, 2, 1) + timedelta(days=day, hours=hour)
            yield {
                "time": f"{time:%Y-%m-%d %H:%M:%S}",
                "reward": f"{tokens * worth / 1e5:.4f}",
                "tokens": prompt + 4000,
                "hold_seconds": 120,
                "settled_at": f"{time + timedelta(seconds=random.uniform(2, 40)):%Y-%m-%d %H:%M:%S}",
                "settled_demand": f"tokens={tokens}",
            }


class Request(NamedTuple):
    booked: date
    arrival: date
    nights: int
    rate: float
    channel: str
    cancelled: date | None

    @property
    def dates(self) -> list[date]:
        return [self.arrival + timedelta(night) for night in range(self.nights)]


def requests(random: Generator) -> Iterator[Request]:
    """A year of a small hotel's demand. Agencies book early, and pay least."""
    channels = {"Agency": (70, 90, 0.3), "Website": (110, 35, 0.15), "Phone": (150, 6, 0.05)}
    for _ in range(2000):
        channel = str(random.choice(list(channels)))
        rate, lead_days, cancelling = channels[channel]
        arrival = date(2025, 1, 1) + timedelta(int(random.triangular(0, 200, 365)))
        lead, is_cancelled = int(random.gamma(3, lead_days / 3)), random.random() < cancelling
        cancelled = arrival - timedelta(int(random.uniform(0, lead)))
        nights, paid = int(random.geometric(0.4)), rate * random.lognormal(0, 0.15)
        yield Request(
            arrival - timedelta(lead), arrival, nights, paid, channel, cancelled if is_cancelled else None
        )


def reservations(random: Generator, rooms: int) -> Iterator[Row]:
    """What that hotel sold, first come, first served, as its own system would export it."""
    sold: defaultdict[date, list[Request]] = defaultdict(list)
    numbers = count(1)
    for each in sorted(requests(random), key=lambda it: it.booked):
        standing = (
            sum((it.cancelled or date.max) >= each.booked for it in sold[night]) for night in each.dates
        )
        if max(standing) >= rooms:
            continue
        for night in each.dates:
            sold[night].append(each)
        yield {
            "Reservation": f"R-{next(numbers):04}",
            "Booked on": f"{each.booked:%d/%m/%Y}",
            "Arrival": f"{each.arrival:%d/%m/%Y}",
            "Nights": each.nights,
            "Rate per night": f"{each.rate:.2f}",
            "Channel": each.channel,
            "Cancelled on": f"{each.cancelled:%d/%m/%Y}" if each.cancelled else "",
        }


def routing(random: Generator, prompts: int) -> Iterator[Row]:
    """Prompts for any of three models. The harder a prompt, the less a small model's answer is worth."""
    for prompt in range(1, prompts + 1):
        tokens, hardness, worth = int(random.lognormal(6.5, 0.6)), random.beta(2, 2), random.lognormal(0, 0.5)
        for model, weakness in (("small", 1.1), ("medium", 0.55), ("large", 0.05)):
            reward = f"{worth * (1 - weakness * hardness):.3f}"
            yield {"id": f"p{prompt}", "option": model, "reward": reward, "demand": f"{model}={tokens}"}


def write(path: Path, rows: Iterable[Row]) -> None:
    first, *rest = rows
    path.parent.mkdir(exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(first), lineterminator="\n")
        writer.writeheader()
        writer.writerows([first, *rest])


def main(folder: Path) -> None:
    seeded = np.random.default_rng
    write(folder / "airline/history.csv", airline(seeded(1), 12))
    write(folder / "airline/orders.csv", airline(seeded(2), 5))
    write(folder / "hotel/history.csv", hotel(seeded(3), 2026))
    write(folder / "hotel/orders.csv", hotel(seeded(4), 2027))
    write(folder / "gpus/orders.csv", gpus(seeded(8), 7))
    write(folder / "reservations.csv", reservations(seeded(6), 12))
    write(folder / "budget/orders.csv", budget(seeded(5), 6))
    write(folder / "routing/orders.csv", routing(seeded(7), 1000))


if __name__ == "__main__":
    main(Path(__file__).parent)
