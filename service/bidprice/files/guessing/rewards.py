"""Which column of an export says what an order pays, and whether that is for the whole order."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices
from bidprice.files.guessing.timing import nights_of
from bidprice.files.guessing.vocabulary import LENT, is_just_a_price, roles_of
from bidprice.files.options import Answer, Unclear, advice, typed_in_a_shell
from bidprice.files.table import quoted
from bidprice.files.words import simplified
from bidprice.model.arrays import Floats

_FEWEST_TO_FIT = 20
_PER_PERIOD = ("reward_per_period", "")
_NO_REWARD = re.compile(
    r"\b(id|no|nr|number|code|year|tokens|status|latency|duration|ms|seconds|temperature)\b"
)
_REQUESTS = re.compile(r"((n|num|number of|total) )?((model|api) )?(requests|calls)|(request|call) count")


def choose_reward(choices: Choices, resources: Sequence[str], *, has_calendar: bool) -> None:
    """`resources` are those that the user has named, if any."""
    if not choices.is_open("reward"):
        own = choices.taken.get("reward")
        if own and "rate" in own.roles and has_calendar and not choices.options.reward_per_period:
            choices.hint(f"{own.header} is taken for all that an order pays", {"it is a rate": _PER_PERIOD})
        return
    total, rate = choices.best("reward", "reward"), choices.best("rate", "reward")
    has_nights = has_calendar or nights_of(choices) is not None
    is_doubtful = not total or total.roles["reward"].is_partial or choices.options.reward_per_period
    is_a_budget = any("cost" in roles_of(name) for name in resources)
    if rate and has_nights and is_doubtful:
        _take_price(choices, rate, has_calendar, is_rate=True)
    elif price := total or choices.best("unit_price", "reward"):
        _take_price(choices, price, has_calendar, is_rate=False)
    elif results := choices.is_an_ad_report and choices.best("results", "reward"):
        choices.take("reward", results)
    elif is_a_budget or not choices.take("reward", choices.best("cost", "reward")):
        _do_without(choices, rate)


def pay_for_each_unit(choices: Choices, count: Candidate | None) -> None:
    """A rate is for one room, and a unit price for one ticket, unless it grows with their `count`."""
    price = choices.guessed("reward")
    if not (price and count and set(count.roles) & set(LENT) and np.nanmax(count.numbers) > 1):
        return
    grows = grows_with(price, count.numbers)
    product = f"reward={price.header}*{count.header}"
    if "unit_price" in price.roles or ("rate" in price.roles and not grows):
        choices.take("reward", choices.combined("*", price, count))
    elif grows is False and is_just_a_price(price.header):
        problem, flag = (
            f"does not grow with {quoted(count.header)}",
            advice("column", typed_in_a_shell(product)),
        )
        raise _whole_or_not(
            choices, price, f"{problem}; if it is the price of one, set {flag}", ("column", product)
        )
    elif grows is False and "reward" in price.roles and price.header != "reward":
        choices.hint(
            f"{price.header} does not grow with {count.header}",
            {"it is the price of one": ("column", product)},
        )


def _take_price(choices: Choices, price: Candidate, has_calendar: bool, *, is_rate: bool) -> None:
    _check_against_nights(choices, price, is_rate=is_rate)
    choices.take("reward", price)
    if is_rate:
        choices.options = replace(choices.options, reward_per_period=True)
    if choices.options.reward_per_period and not has_calendar and "periods" not in choices.taken:
        choices.take("periods", choices.best_of("periods"))


def _do_without(choices: Choices, rate: Candidate | None) -> None:
    if rate:
        problem = f"looks like a rate; name the count of nights with {advice('column', 'periods=HEADER')}"
        raise _whole_or_not(choices, rate, problem)
    numeric = [each for each in choices.free if each.holds_amounts and not each.roles]
    if counts := [each for each in numeric if _REQUESTS.fullmatch(simplified(each.header))]:
        choices.take("reward", counts[0])
        choices.notes.append("No column holds a reward, so each request counts as 1.")
        return
    if unknown := [each for each in numeric if not _NO_REWARD.search(simplified(each.header))]:
        unknown.sort(key=lambda each: (each is choices.candidates[0], each.holds_counts, -each.variety))
        raise choices.unclear("reward", unknown, or_one=True)
    choices.add("set", "reward", "1")
    choices.notes.append("No column holds a reward, so every order counts as 1: revenue is orders served.")


def _check_against_nights(choices: Choices, price: Candidate, *, is_rate: bool) -> None:
    """A stay's total grows in step with its nights, and a rate does not."""
    nights = nights_of(choices)
    if not nights or choices.options.reward_per_period is not None:
        return
    if grows_with(price, nights.numbers) is not is_rate:
        return
    problem = f"{'grows' if is_rate else 'does not grow'} with {nights.name}"
    if is_rate or is_just_a_price(price.header):
        hint = f"if it is a rate for each night, set {advice('reward_per_period')}"
        raise _whole_or_not(choices, price, f"{problem}; {hint}", _PER_PERIOD)
    choices.hint(f"{price.header} {problem}", {"it is a rate for each": _PER_PERIOD})


def _whole_or_not(choices: Choices, price: Candidate, problem: str, *answers: Answer) -> Unclear:
    whole = f"reward={price.header}"
    return Unclear(
        f"{choices.place}: {quoted(price.header)} {problem}, or, if it is all that an order pays, "
        f"{advice('column', typed_in_a_shell(whole))}",
        answers=[*answers, ("column", whole)],
    )


def grows_with(price: Candidate, counts: Floats) -> bool | None:
    """Whether, on log scales, the slope is nearer to 1 than to 0. None if the rows cannot tell."""
    known = (price.numbers > 0) & (counts > 0)
    sizes, prices = np.log(counts[known]), np.log(price.numbers[known])
    if len(sizes) < _FEWEST_TO_FIT or not np.ptp(sizes):
        return None
    (slope, _), covariance = np.polyfit(sizes, prices, 1, cov=True)
    return bool(slope > 0.5) if abs(slope - 0.5) > 2 * np.sqrt(covariance[0, 0]) else None
