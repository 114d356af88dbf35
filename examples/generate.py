"""Writes the guides' made-up orders: `python examples/generate.py`. The same seeds give the same files."""

import csv
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from pathlib import Path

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
NIGHTS = [date(2027, 7, 5) + timedelta(days) for days in range(14)]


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


def hotel(random: Generator, opens: datetime) -> Iterator[Row]:
    """Stays in one fortnight. Friday and Saturday are dearest and fullest, and late bookers pay more.

    Flexible bookings are often cancelled, some of them on the day.
    """
    popularity = np.array([2.0 if night.weekday() in (4, 5) else 1.0 for night in NIGHTS])
    for progress in np.sort(random.beta(2.0, 1.2, random.poisson(560))):
        first = random.choice(len(NIGHTS), p=popularity / popularity.sum())
        stay = NIGHTS[first : first + random.integers(1, 5)]
        rate = sum(150 if night.weekday() in (4, 5) else 110 for night in stay)
        booked, arrives = 125 * progress, 126.5 + first
        is_flexible = random.random() < 0.6
        cancels = random.random() < (0.4 if is_flexible else 0.04)
        cancelled = opens + timedelta(
            days=min(arrives, booked + random.uniform(0, 1.15) * (arrives - booked))
        )
        yield {
            "time": f"{opens + timedelta(days=booked):%Y-%m-%d %H:%M}",
            "segment": "flexible" if is_flexible else "prepaid",
            "cancelled_at": f"{cancelled:%Y-%m-%d %H:%M}" if cancels else "",
            "reward": round(rate * (0.6 + 0.8 * progress) * random.lognormal(0, 0.25)),
            "demand": "|".join(f"night-{night}=1" for night in stay),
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


def reservations(random: Generator) -> Iterator[Row]:
    """A year of a small hotel, as its own system would export it. Agencies book early, and pay least."""
    channels = {"Agency": (70, 90, 0.3), "Website": (110, 35, 0.15), "Phone": (150, 6, 0.05)}
    for number in range(1, 2001):
        channel = str(random.choice(list(channels)))
        rate, lead_days, cancelling = channels[channel]
        arrival = date(2025, 1, 1) + timedelta(int(random.triangular(0, 200, 365)))
        lead, is_cancelled = int(random.gamma(3, lead_days / 3)), random.random() < cancelling
        cancelled = arrival - timedelta(int(random.uniform(0, lead)))
        yield {
            "Reservation": f"R-{number:04}",
            "Booked on": f"{arrival - timedelta(lead):%d/%m/%Y}",
            "Arrival": f"{arrival:%d/%m/%Y}",
            "Nights": random.geometric(0.4),
            "Rate per night": f"{rate * random.lognormal(0, 0.15):.2f}",
            "Channel": channel,
            "Cancelled on": f"{cancelled:%d/%m/%Y}" if is_cancelled else "",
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
    write(folder / "hotel/history.csv", hotel(seeded(3), datetime(2026, 3, 2)))
    write(folder / "hotel/orders.csv", hotel(seeded(4), datetime(2027, 3, 1)))
    write(folder / "reservations.csv", reservations(seeded(6)))
    write(folder / "budget/orders.csv", budget(seeded(5), 6))
    write(folder / "routing/orders.csv", routing(seeded(7), 1000))


if __name__ == "__main__":
    main(Path(__file__).parent)
