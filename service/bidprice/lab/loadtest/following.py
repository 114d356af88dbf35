"""What a load test does with an order once it is accepted: the changes that its order file tells of."""

import heapq
from typing import NamedTuple
from urllib.parse import quote

import msgspec
import numpy as np

from bidprice.lab.loadtest.workload import Workload
from bidprice.model.arrays import Floats
from bidprice.model.limits import MAX_HOLD_SECONDS
from bidprice.model.lives import AMEND, CANCEL, CONFIRM, Changes, Lifecycles
from bidprice.model.orders import Orders, named

_ROUTES = {CONFIRM: ("POST", "/confirm"), AMEND: ("PATCH", ""), CANCEL: ("POST", "/cancel")}


class Step(NamedTuple):
    """An accepted order's next change."""

    after: int
    """How many of the run's orders are to be sent first."""
    place: int
    """The order's, in the run."""
    id: str
    change: int
    stands_on: int
    """Its present terms, among `Follower.terms`."""
    is_held: bool


class Follower:
    """Each change keeps its place among the file's orders. A test does not wait for a hold to run out, so
    one that would is cancelled at that place.
    """

    def __init__(self, workload: Workload, lives: Lifecycles, pool: str) -> None:
        self._count, self._names = len(workload.stock), list(workload.settings.resources)
        self._pool, self._is_held = pool, ~np.isnan(lives.hold_seconds)
        stock = workload.stock.every_option
        self._rows = len(stock)
        self._changes = changes = _with_ends(stock, lives)
        self._after = np.searchsorted(lives.order_times(workload.stock), changes.time, "right").tolist()
        self._first, self._next = [-1] * self._rows, [-1] * len(changes.order)
        for number, order in reversed(list(enumerate(changes.order.tolist()))):
            self._next[number], self._first[order] = self._first[order], number
        self.terms = Orders.join([stock, changes.terms])
        self.orders = np.concatenate([np.arange(self._rows), changes.order])
        """Whose those terms are, among the stock's options."""
        self.standing: Floats = np.zeros(len(self.terms))
        """How many orders stand on each of those terms."""
        self.waiting: list[Step] = []
        self.sent = self.in_doubt = 0

    def accepted(self, place: int, order_id: str, row: int) -> None:
        """`row` is the option taken, among all those of the stock."""
        self.standing[row] += 1
        self._plan(Step(0, place, order_id, -1, row, bool(self._is_held[row])), self._first[row])

    def take(self, orders_sent: float) -> Step | None:
        """One that is due."""
        return heapq.heappop(self.waiting) if self.waiting and self.waiting[0].after <= orders_sent else None

    def request(self, step: Step) -> tuple[str, str, bytes]:
        """The method, the path and the body. Each is safe to repeat."""
        action, body = self._action(step), dict[str, object]()
        if action != CANCEL:
            reward, demand, _ = self._changes.terms.terms(step.change)
            body = {"reward": reward, "demand": named(demand, self._names)}
        if action == CONFIRM and step.is_held:
            body["revive"] = True  # a short hold may have run out while the change waited for its place
        elif action == AMEND and step.is_held:
            seconds = float(self._changes.expires_at[step.change] - self._changes.time[step.change])
            body |= {"hold_seconds": min(seconds, MAX_HOLD_SECONDS)} if seconds > 0 else {}
        method, ending = _ROUTES[action]
        return (
            method,
            f"/pools/{self._pool}/orders/{quote(step.id, safe='')}{ending}",
            msgspec.json.encode(body),
        )

    def answered(self, step: Step, *, is_done: bool) -> None:
        """A change that is not done was refused, as one is that no longer fits."""
        action = self._action(step)
        if action == CANCEL:
            self.standing[step.stands_on] -= is_done
        elif is_done:
            terms = self._rows + step.change
            self.standing[step.stands_on] -= 1
            self.standing[terms] += 1
            is_held = step.is_held and action != CONFIRM
            self._plan(step._replace(stands_on=terms, is_held=is_held), self._next[step.change])
        else:
            self._plan(step, self._next[step.change])

    def _action(self, step: Step) -> int:
        return CANCEL if step.change < 0 else int(self._changes.action[step.change])

    def _plan(self, last: Step, change: int) -> None:
        if change >= 0:
            after = last.place - last.place % self._count + self._after[change]
            heapq.heappush(self.waiting, last._replace(after=after, change=change))
        elif last.is_held:  # its confirmation was refused
            heapq.heappush(self.waiting, last._replace(change=-1))


def _with_ends(orders: Orders, lives: Lifecycles) -> Changes:
    ended_at = lives.ends(orders).ended_at
    ending = np.flatnonzero(np.isfinite(ended_at))
    ends = Changes(
        ending,
        ended_at[ending],
        np.full(len(ending), CANCEL),
        orders.take(ending),
        np.full(len(ending), np.nan),
    )
    return Changes.of([lives.changes.take(np.flatnonzero(lives.changes.action != CANCEL)), ends])
