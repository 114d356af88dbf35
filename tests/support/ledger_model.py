"""What a pool must answer, written down again as simply as possible. It imports nothing of Bidprice.

It knows nothing of prices: it is shown the prices that an order faced, and works out the rest.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fractions import Fraction
from functools import cache

HOUR = 3600


@cache
def nanos(amount):
    return math.ceil(Fraction(str(amount)) * 10**9)


class Refused(Exception):
    """Its argument is the name of the error that the service must raise."""


@dataclass
class Season:
    number: int
    allowed: dict
    hour: int
    sold: Counter = field(default_factory=Counter)
    held: Counter = field(default_factory=Counter)
    counts: Counter = field(default_factory=Counter)
    revenue: int = 0
    advised: Counter = field(default_factory=Counter)
    advised_rewards: Counter = field(default_factory=Counter)

    def lacks(self, name, amount):
        return amount > 0 and self.sold[name] + amount > self.allowed.get(name, -math.inf)


@dataclass
class Order:
    answer: dict
    asked: tuple
    offered: tuple
    season: Season
    status: str
    reward: float
    demand: dict
    expires: float
    last_held: tuple = ()
    is_recorded: bool = False
    told_in: int = 0
    """The season in which the pool was told of it, with whose orders it is pruned."""


class Model:
    def __init__(self, settings, now, share_with_options=0):
        self.share_with_options = share_with_options
        self.capacity, self.overbooking = dict(settings["resources"]), dict(settings.get("overbooking", {}))
        self.renews, self.window = "renew" in settings, [settings.get("opens_at"), settings.get("closes_at")]
        self.enforced = settings.get("enforce_capacity", True)
        self.negatives = settings.get("allow_negative_demand", False)
        self.by_quota = settings["policy"] == "infrequent"  # its prices only inform
        self.paused, self.is_trial, self.now, self.sequence = False, False, now, 0
        self.orders, self.holds = {}, {}
        self.seasons = [Season(1, self._allowed(), now // HOUR)]
        self.changeable = {1}

    @property
    def season(self):
        return self.seasons[-1]

    def advance(self, now):
        self.now = max(self.now, now)
        for order in [order for order in self.holds.values() if order.expires <= self.now]:
            order.last_held = order.reward, order.demand
            self._amend(order, "expired", 0, {})
        if self.renews and self.now // HOUR != self.season.hour:
            last = self.season.number
            self.changeable = {order.season.number for order in self.holds.values()} | {last, last + 1}
            self.seasons.append(Season(last + 1, self._allowed(), self.now // HOUR))

    def patch(self, change):
        self.capacity |= change.get("resources", {})
        self.overbooking |= change.get("overbooking", {})
        self.paused = change.get("paused", self.paused)
        self.is_trial = change["mode"] == "trial" if "mode" in change else self.is_trial
        self.window[1] = change.get("closes_at", self.window[1])
        self.season.allowed = self._allowed()

    def check_sale(self, bodies):
        """Raises if the request must be refused whole."""
        for body in bodies:
            for option in _options(body):
                self._check_demand(option["demand"])
        given = {}
        for body in filter(lambda body: "id" in body, bodies):
            first = self.orders[body["id"]].asked if body["id"] in self.orders else _content(body)
            if given.setdefault(body["id"], first) != _content(body):
                raise Refused("Conflict")
        if any(
            body.get("hold_seconds") and min(each["demand"].values()) < 0
            for body in bodies
            for each in _options(body)
        ):
            raise Refused("InvalidInput")

    def verdict(self, body, price, chosen):
        """The reason, and the resource that ran out. Where the policy is free, it has `chosen`."""
        opens, closes = self.window
        if self.paused or (opens and not opens <= self.now < closes):
            return "closed", None
        for name in self.capacity if self.enforced else ():
            if self.season.lacks(name, nanos(body["demand"].get(name, 0))):
                return "no_capacity", name
        free = self.by_quota or math.isclose(body["reward"], price, rel_tol=1e-11)
        return ("accepted" if (chosen if free else body["reward"] >= price) else "below_price"), None

    def best_options(self, body, prices):
        """The places of those that may be chosen: any that tie. Also whether each option fits."""
        fits = [
            self.verdict(option, 0, True)[0] not in ("closed", "no_capacity") for option in body["options"]
        ]
        margins = {
            place: option["reward"] - prices[place]
            for place, option in enumerate(body["options"])
            if fits[place] or not any(fits)
        }
        if self.verdict(body["options"][0], 0, True)[0] == "closed":
            return [0], fits
        return [place for place, margin in margins.items() if margin >= max(margins.values()) - 1e-6], fits

    def sell(self, body, seen, record=None):
        """The answer that is due, given the price and any made id in the one that was `seen`.

        An order with options needs its `record` too, for each one's price.
        """
        if body.get("id") in self.orders:
            order = self.orders[body["id"]]
            usual = ("accepted", "held", "confirmed") if order.answer["accepted"] else ("rejected",)
            return order.answer | ({} if order.status in usual else {"status": order.status})
        terms, price = self._choose(body, record) if "options" in body else (body, seen["price"])
        reason, resource = self.verdict(terms, price, seen.get("advice", seen["reason"]) == "accepted")
        self.sequence += 1
        named = seen.get("scarcest")
        if reason == "below_price" and price > 0 and not (named and terms["demand"].get(named["resource"])):
            raise AssertionError(f"the refusal {seen} names no resource of {terms}")
        reasons = {"scarcest": named} if reason == "below_price" and price > 0 else {}
        if reason == "closed":
            is_early = self.now < (self.window[0] or 0)
            reasons["cause"] = "paused" if self.paused else "not_open_yet" if is_early else "season_over"
        advice = {"advice": reason} if self.is_trial else {}
        reason, resource = ("accepted", None) if self.is_trial else (reason, resource)
        answer = {"id": body.get("id", seen["id"]), "pool": "default", "accepted": reason == "accepted"}
        answer |= {"reason": reason, "price": price, "sequence": self.sequence} | advice | reasons
        answer |= {"resource": resource} if resource else {}
        if resource and self.renews:
            answer["retry_at"] = datetime.fromtimestamp((self.season.hour + 1) * HOUR, UTC)
        answer |= {"option": terms["name"]} if "options" in body and reason == "accepted" else {}
        order = Order(answer, _content(body), _terms(terms), self.season, "rejected", 0, {}, math.inf)
        self.orders[answer["id"]], order.told_in = order, self.season.number
        self.season.counts["orders"] += 1
        self.season.advised.update(advice.values())
        if reason == "accepted":
            self._amend(order, "accepted", terms["reward"], terms["demand"])
            if body.get("hold_seconds"):
                order.status, order.expires = "held", self.now + body["hold_seconds"]
                self._hold(order, +1)
        return answer

    def _choose(self, body, record):
        """An option and its price. Of those that tie, the one that the record shows."""
        prices = [option["price"] for option in record["options"]]
        places, fits = self.best_options(body, prices)
        if fits != [option["fits"] for option in record["options"]]:
            raise AssertionError(f"of {body}, those that fit are {fits}, not as in {record}")

        def is_shown(place):
            option = body["options"][place]
            is_named = record.get("option") in (None, option["name"])
            return is_named and (_terms(option), prices[place]) == (_terms(record), record["price"])

        place = max(places, key=is_shown)
        return body["options"][place], prices[place]

    def read(self, order_id):
        if order_id not in self.orders:
            raise Refused("NotFound")
        return self.orders[order_id]

    def cancel(self, order_id):
        order = self.read(order_id)
        if order.status == "rejected":
            raise Refused("Conflict")
        if order.status not in ("cancelled", "expired"):
            self._change(order, "cancelled", 0, {})
        return order

    def confirm(self, order_id, terms):
        order = self.read(order_id)
        self._check_demand(terms.get("demand", {}))
        overdraw = terms.get("overdraw", False)
        revives = order.status == "expired" and (overdraw or terms.get("revive"))
        reward, demand = _given(terms, *(order.last_held if revives else (order.reward, order.demand)))
        if revives or order.status in ("held", "accepted"):
            self._change(order, "confirmed", reward, demand, overdraw)
            order.season.counts["expired"] -= bool(revives)
        elif (order.status, order.reward, order.demand) != ("confirmed", reward, demand):
            raise Refused("Conflict")
        return order

    def amend(self, order_id, terms):
        order = self.read(order_id)
        self._check_demand(terms.get("demand", {}))
        reward, demand = _given(terms, order.reward, order.demand)
        if order.status not in (("held",) if "hold_seconds" in terms else ("held", "accepted", "confirmed")):
            raise Refused("Conflict")
        if order.status == "held" and min(demand.values(), default=0) < 0:
            raise Refused("InvalidInput")
        if (reward, demand) != (order.reward, order.demand):
            self._change(order, order.status, reward, demand)
        if "hold_seconds" in terms:
            order.expires = self.now + terms["hold_seconds"]
        return order

    def record(self, order_id, sale):
        """Nothing refuses it. The books of a season that has been closed stay as they are."""
        self._check_demand(sale["demand"])
        order = self.orders.get(order_id) or self._add(order_id, sale)
        season, was = order.season, order.status
        if season.number not in self.changeable:
            order.season = Season(0, {}, 0)
        if was in ("rejected", "expired") or (was != "cancelled" if "cancelled_at" in sale else True):
            order.is_recorded = True
            order.season.counts["accepted"] += was == "rejected"
            order.season.counts[was] -= was in ("cancelled", "expired")
            order.status = "accepted" if was in ("rejected", "cancelled") else was
            self._amend(order, "accepted" if order.status == "accepted" else "confirmed", *_terms(sale))
        if "cancelled_at" in sale:
            self._amend(order, "cancelled", 0, {})
        order.season = season
        return order

    def _add(self, order_id, sale):
        hour = min(sale.get("sold_at", sale.get("cancelled_at", self.now)), self.now) // HOUR
        open_seasons = [it for it in self.seasons if it.number in self.changeable]
        season = next((it for it in open_seasons if it.hour == hour or not self.renews), Season(0, {}, 0))
        self.sequence += 1
        answer = {"id": order_id, "pool": "default", "accepted": True, "reason": "accepted", "price": 0}
        order = Order(
            answer | {"sequence": self.sequence},
            _content(sale),
            _terms(sale),
            season,
            "rejected",
            0,
            {},
            math.inf,
        )
        self.orders[order_id], order.told_in = order, self.season.number
        season.counts.update(["orders", "recorded"])
        return order

    def prune(self, before):
        if before > min(self.changeable):
            raise Refused("Conflict")
        count = len(self.orders)
        self.orders = {name: order for name, order in self.orders.items() if order.told_in >= before}
        return count - len(self.orders)

    def totals(self, season):
        counts = {
            name: season.counts[name]
            for name in ("orders", "accepted", "cancelled", "expired", "holds", "recorded")
        }
        counts["advice"] = {
            it: (count, season.advised_rewards[it] / 10**9) for it, count in season.advised.items()
        }
        balances = {
            name: {
                "sold": season.sold[name] / 10**9,
                "held": season.held[name] / 10**9,
                "remaining": max(0, allowed - season.sold[name]) / 10**9,
                "shortfall": max(0, season.sold[name] - allowed) / 10**9,
            }
            for name, allowed in season.allowed.items()
        }
        return counts | {"season": season.number, "revenue": season.revenue / 10**9, "resources": balances}

    def _change(self, order, status, reward, demand, overdraw=False):
        season = order.season
        if season.number not in self.changeable:
            raise Refused("Conflict")
        for name in order.demand | demand:
            more = nanos(demand.get(name, 0)) - nanos(order.demand.get(name, 0))
            is_checked = self.enforced and not (overdraw or self.is_trial)
            if (is_checked or name not in season.allowed) and season.lacks(name, more):
                raise Refused("Conflict")
        self._amend(order, status, reward, demand)

    def _amend(self, order, status, reward, demand):
        if order.status == "held":
            self._hold(order, -1)
        for name in order.demand | demand:
            order.season.sold[name] += nanos(demand.get(name, 0)) - nanos(order.demand.get(name, 0))
        order.season.revenue += nanos(reward) - nanos(order.reward)
        order.season.advised_rewards[order.answer.get("advice")] += nanos(reward) - nanos(order.reward)
        order.season.counts[status] += status != order.status
        order.status, order.reward, order.demand = status, reward, _nonzero(demand)
        if status == "held":
            self._hold(order, +1)

    def _hold(self, order, sign):
        order.season.counts["holds"] += sign
        for name, amount in order.demand.items():
            order.season.held[name] += sign * nanos(amount)
        if sign > 0:
            self.holds[order.answer["id"]] = order
        else:
            del self.holds[order.answer["id"]]

    def _check_demand(self, demand):
        if any(
            name not in self.capacity or (amount < 0 and not self.negatives)
            for name, amount in demand.items()
        ):
            raise Refused("InvalidInput")

    def _allowed(self):
        return {
            name: nanos(size) and nanos(size) + nanos(self.overbooking.get(name, 0))
            for name, size in self.capacity.items()
        }


def _content(body):
    offers = [(option.get("name"), _terms(option)) for option in _options(body)]
    return offers, body.get("hold_seconds"), body.get("segment")


def _options(body):
    return body.get("options") or [body]


def _terms(offer):
    return offer["reward"], _nonzero(offer["demand"])


def _given(terms, reward, demand):
    return terms.get("reward", reward), _nonzero(terms.get("demand", demand))


def _nonzero(demand):
    return {name: amount for name, amount in demand.items() if amount}
