"""Seeded pools and requests for the model check, chosen to collide with each other."""

from bidprice.model.settings import POLICY_NAMES
from tests.support.rig import START

AMOUNTS = (0, 0.1, 0.1, 0.3, 0.7, 1, 1, 1, 2, 2.5, 7, 1e-10, 0.123456789, 0.9999999995)
CAPACITIES = (0, 1, 3, 10, 25.5, 40, 100, 400, 5e12)
HOLD_SECONDS = (1, 30, 600, 5000, 20_000)


def settings(random):
    chosen = {
        "resources": {name: random.choice(CAPACITIES[2:]) for name in "abc"[: random.randint(1, 3)]},
        "policy": random.choice(("auto",) * 5 + POLICY_NAMES),
        "overbooking": random.choice(({}, {"a": 1.5})),
        "enforce_capacity": random.random() > 0.1,
        "allow_negative_demand": random.random() < 0.2,
    }
    return chosen | random.choice(
        (
            {"horizon": random.choice((50, 500, 5000))},
            {"renew": "hour"},
            {"renew": "hour", "horizon": 100},
            {"opens_at": START + 100, "closes_at": START + 50_000},
        )
    )


def sale(random, model, recent):
    """One order, or a batch. Ids of earlier orders come back, mostly with the same content."""
    bodies = []
    for _ in range(random.choice((1, 1, 1, 1, 2, 3, 14))):
        if recent and random.random() < 0.15:
            body = random.choice(recent)
            if random.random() < 0.1:
                body = body | random.choice((_other_terms(body), {"hold_seconds": 7}, {"segment": "z"}))
        else:
            body = order(random, model)
            if random.random() < 0.8:
                body["id"] = f"{random.getrandbits(48):x}"
                recent.append(body)
        bodies.append(body)
    return bodies


def _other_terms(body):
    if "options" not in body:
        return {"reward": body["reward"] + 1}
    *others, last = body["options"]
    return {"options": [*others, last | ({"name": "other"} if len(others) % 2 else {"reward": 1000})]}


def order(random, model):
    count = random.choice((1, 2, 3, 4)) if random.random() < model.share_with_options else 0
    offers = [
        {"reward": random.randrange(-4, 400) / 4, "demand": demand(random, model)} for _ in range(count or 1)
    ]
    body = {"options": [{"name": f"o{n}"} | offer for n, offer in enumerate(offers)]} if count else offers[0]
    if random.random() < 0.35 and all(min(offer["demand"].values()) >= 0 for offer in offers):
        body["hold_seconds"] = random.choice(HOLD_SECONDS)
    return body | ({"segment": random.choice("xy")} if random.random() < 0.3 else {})


def demand(random, model):
    names = random.sample(list(model.capacity), random.randint(1, min(2, len(model.capacity))))
    amounts = {name: random.choice(AMOUNTS) for name in names}
    if random.random() < (0.2 if model.negatives else 0.005):
        amounts[names[0]] = -random.choice((0.1, 1, 3))
    if random.random() < 0.005:
        amounts["unknown"] = 1
    return amounts


def order_id(random, model, recent):
    """Mostly of an order that can still change."""
    draw = random.random()
    if draw < 0.35 and model.holds:
        return random.choice(list(model.holds))
    if draw < 0.5 and (ended := [name for name, order in model.orders.items() if order.status == "expired"]):
        return random.choice(ended[-5:])
    if draw < 0.9 and recent:
        return random.choice(recent).get("id")
    return random.choice(list(model.orders) or ["nobody"])


def terms(random, model):
    chosen = {"demand": demand(random, model)} if random.random() < 0.6 else {}
    return chosen | ({"reward": random.randrange(400) / 4} if random.random() < 0.4 else {})


def confirmation(random, model):
    return terms(random, model) | random.choice(({}, {}, {"revive": True}, {"overdraw": True}))


def amendment(random, model):
    return terms(random, model) | (
        {"hold_seconds": random.choice(HOLD_SECONDS)} if random.random() < 0.3 else {}
    )


def recording(random, model, recent):
    """An id, new or not, and a sale of this season or an earlier one."""
    name = order_id(random, model, recent) if random.random() < 0.6 else f"sale-{random.getrandbits(48):x}"
    sale = {"reward": random.randrange(400) / 4, "demand": demand(random, model)}
    if random.random() < 0.7:
        sale["sold_at"] = model.now - random.choice((-100, 10, 700, 4000, 9000))
    return name, sale | ({"cancelled_at": model.now - 5} if random.random() < 0.25 else {})


def change(random, model):
    name = random.choice(list(model.capacity))
    choices = [
        {"resources": {name: random.choice(CAPACITIES)}},
        {"resources": {name: round(model.capacity[name] + 30, 1)}},
        {"resources": {random.choice("abcde"): random.choice(CAPACITIES)}},
        {"overbooking": {name: random.choice((0, 0.5, 4))}},
        {"horizon": random.choice((10, 300, 10_000))},
        {"paused": random.random() < 0.5},
        {"mode": "trial"},
    ]
    if model.window[1]:
        choices.append({"closes_at": max(START + 200, model.now + random.choice((-50, 4000, 90_000)))})
    if model.is_trial and random.random() < 0.5:
        return {"mode": "enforce"}
    return {"paused": False} if model.paused and random.random() < 0.8 else random.choice(choices)
