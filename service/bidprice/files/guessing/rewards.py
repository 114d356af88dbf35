"""Which column of an export says what an order pays, and whether that is for the whole order."""

import re
from dataclasses import replace

import numpy as np

from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.choices import Choices
from bidprice.files.options import Unclear, advice, typed_in_a_shell
from bidprice.files.table import quoted
from bidprice.files.words import simplified

_FEWEST_TO_FIT = 20
_NO_REWARD = re.compile(r"\b(id|no|nr|number|code|year|tokens)\b")


def choose_reward(choices: Choices, *, has_calendar: bool) -> None:
    if not choices.is_open("reward"):
        own = choices.taken.get("reward")
        if own and "rate" in own.roles and has_calendar and not choices.options.reward_per_period:
            choices.notes.append(f"If {own.header} is a rate for each period, add --reward-per-period.")
        return
    total, rate = choices.best("reward", "reward"), choices.best("rate", "reward")
    has_nights = has_calendar or _nights(choices) is not None
    is_doubtful = not total or total.roles["reward"].is_partial or choices.options.reward_per_period
    if rate and has_nights and is_doubtful:
        _take_rate(choices, rate, has_calendar)
    elif total:
        _take_total(choices, total, has_calendar)
    elif results := choices.is_an_ad_report and choices.best("results", "reward"):
        choices.take("reward", results)
    elif not choices.take("reward", choices.best("cost", "reward")):
        _do_without(choices, rate)


def _take_rate(choices: Choices, rate: Candidate, has_calendar: bool) -> None:
    _check_against_nights(choices, rate, is_rate=True)
    choices.take("reward", rate)
    choices.options = replace(choices.options, reward_per_period=True)
    if not has_calendar:
        choices.take("periods", _nights(choices))
    if any(np.nanmax(each.numbers) > 1 for each in choices.ranked("rooms")):
        choices.notes.append(f"Some orders take several rooms: {rate.header} was taken to pay for them all.")


def _take_total(choices: Choices, total: Candidate, has_calendar: bool) -> None:
    _check_against_nights(choices, total, is_rate=False)
    choices.take("reward", total)
    if choices.options.reward_per_period and not has_calendar:
        choices.take("periods", _nights(choices))
    for count in () if has_calendar else (*choices.ranked("seats"), *choices.ranked("units")):
        if _grows_with(total, count) is False:
            flags = f"--column {typed_in_a_shell(f'periods={count.header}')} --reward-per-period"
            choices.notes.append(
                f"{total.header} does not grow with {count.header}. If it is the price of one, add {flags}."
            )


def _do_without(choices: Choices, rate: Candidate | None) -> None:
    if rate:
        whole = f"reward={rate.header}"
        raise Unclear(
            f"{choices.place}: {quoted(rate.header)} looks like a rate; name the count of nights with "
            f"{advice('column', 'periods=HEADER')}, or, if it is all that an order pays, "
            f"set {advice('column', typed_in_a_shell(whole))}",
            answers=[("column", whole)],
        )
    numeric = [each for each in choices.free if each.holds_numbers and not each.roles]
    if unknown := [each for each in numeric if not _NO_REWARD.search(simplified(each.header))]:
        raise choices.unclear("reward", unknown, or_one=True)
    choices.add("set", "reward", "1")
    choices.notes.append("No column holds a reward, so every order counts as 1: revenue is orders served.")


def _nights(choices: Choices) -> Candidate | None:
    return choices.taken.get("periods") or next(iter(choices.ranked("periods")), None)


def _check_against_nights(choices: Choices, price: Candidate, *, is_rate: bool) -> None:
    """A stay's total grows in step with its nights, and a rate does not."""
    nights = _nights(choices)
    if nights and choices.options.reward_per_period is None and _grows_with(price, nights) is is_rate:
        whole = f"reward={price.header}"
        raise Unclear(
            f"{choices.place}: {quoted(price.header)} {'grows' if is_rate else 'does not grow'} with "
            f"{quoted(nights.header)}; if it is a rate for each night, set {advice('reward_per_period')}, "
            f"and if it is the whole stay's, {advice('column', typed_in_a_shell(whole))}",
            answers=[("reward_per_period", ""), ("column", whole)],
        )


def _grows_with(price: Candidate, count: Candidate) -> bool | None:
    """Whether, on log scales, the slope is nearer to 1 than to 0. None if the rows cannot tell."""
    known = (price.numbers > 0) & (count.numbers > 0)
    counts, prices = np.log(count.numbers[known]), np.log(price.numbers[known])
    if len(counts) < _FEWEST_TO_FIT or not np.ptp(counts):
        return None
    (slope, _), covariance = np.polyfit(counts, prices, 1, cov=True)
    return bool(slope > 0.5) if abs(slope - 0.5) > 2 * np.sqrt(covariance[0, 0]) else None
