"""The tuned numbers of `auto`. `forecast.parameters` has the forecast's, and says how to read both.

The paper's policies have none: their step sizes are cited in their own files.
"""

from typing import NamedTuple


class StepParameters(NamedTuple):
    """The step after each order. These are fitted to the paper's inputs, in `benchmarks.regret`."""

    learning: float = 0.7
    """It scales the 1/t term. The Hessian's diagonal overstates how all prices respond together."""
    depleting: float = 1.5
    """It scales the 1/(T - t) term. The diagonal understates how one price responds against another."""
    unplanned_decay: float = 0.8
    """Before the first re-solve, steps shrink as t to this power, since guessed gains may be too small."""
    guess_caution: float = 6.0
    """A guessed gain takes supply over demand to be higher by this over √t, or early prices would leap."""
    most_boost: float = 16.0
    """Under doubt, steps aim at no more than this many times an even rate of sale. It is assumed."""
    free_lead: float = 0.005
    """With even pacing, a price starts to rise when sales lead by this share of capacity. It is assumed."""
    most_lead: float = 0.02
    """With even pacing, sales stop when they lead by this share of capacity. It is assumed."""
    most_markup: float = 20.0
    """Even pacing adds at most this many times the mean reward for a unit. It is assumed."""
    initial_prices_orders: int = 200
    """`initial_prices` give way to solved prices over this many orders. It is assumed."""


class ScheduleParameters(NamedTuple):
    """When a season is re-solved. These trade the regret of `benchmarks.regret` against processor time."""

    density: int = 16
    """Near either end of a season, re-solves are at most the distance to that end over this apart."""
    sparsity: int = 64
    """They are at least that distance over this apart, since steps do nearly as well in between."""
    options_sparsity: int = 8
    """It takes the place of `sparsity` for orders with options, whose re-solves are slower."""
    slow_plans: int = 256
    """Away from its ends, a season has at most this many re-solves that use a history or value tables."""
    wide: int = 32
    """With more resources than this, the first re-solves wait for more orders."""
    fresh_share: float = 0.3
    """A result is dropped if the distance to either end of the season has since changed by this ratio."""
    refit_growth: float = 1.125
    """What will stand is fitted again when the orders or changes have grown by this factor. It is assumed."""
    large_return: tuple[float, float] = (0.005, 0.05)
    """A return prompts a re-solve at this share of what is left; or of capacity, if returns are expected."""


class PlanParameters(NamedTuple):
    """A season's re-solve. These are fitted to the airline problems, `hotel` and the tuning seasons."""

    few_columns: int = 12
    """The LP's prices are smoothed while its distinct orders are at most this many times the working size."""
    most_smoothed: float = 0.7
    """Smoothing takes in about √(t·m) orders, which is derived, but never more than this share of them."""
    low_count_bias: float = 1.17
    """Above 1, low counts weigh more than their chances, as a seller learns of them too late to recover."""
    free_share: float = 0.05
    """When a margin is prorated, each resource counts as dearer by this share of the highest price."""
    table_reach: float = 2.0
    """Value tables are solved for at most this many times what is left, for the scenarios to read from."""
    arrival_chance: float = 0.25
    """An arrival is split into parts no likelier than this, to make its count near Poisson. It is assumed."""
    table_rounds: int = 3
    """How many times the value tables are solved, each time knowing more of the other resources."""
    narrowest_softmax: float = 0.02
    """The least width of the choice among options, in mean rewards. It is fitted to `adx` and `adwords`."""
    rival_options: int = 3
    """Value tables see this many options besides an order's best. It is fitted to `made_up_options`."""


class CurveParameters(NamedTuple):
    """A calendar's re-solve. These are fitted to `hotel-calendar`, `gpus` and the made-up calendars."""

    fewest_between: int = 48
    """Later re-solves are at least this many orders apart."""
    plan_periods: int = 6
    """The clock prompts a re-solve after this many of the shortest periods."""
    lead_quantile: float = 0.998
    """Curves reach as far ahead as this share of past orders did."""
    first_rounds: int = 48
    """The first re-solve goes from prices to curves and back this many times."""
    rounds: int = 2
    """A later one takes this many rounds, as it starts from the prices of the last."""
    many_recorded: int = 256
    """After so many recorded orders, as from a sync, the last prices are no good start. It is assumed."""
    option_rounds: int = 6
    """Orders with options take at least this many, or their shares swing from one option to another."""
    damping: float = 0.6
    """Each round moves the prices this share of the way to those that its curves give."""
    option_width: float = 0.2
    """The width of the choice among options, as a share of the reward. It allows for prices moving."""
    unpaid_weight: float = 0.05
    """An order that would not pay counts for this much in the timing of a period's demand."""


class CautionParameters(NamedTuple):
    """The safety net. These are assumed, and were checked with `benchmarks.light_loads`."""

    factors: tuple[float, ...] = (0.0, 0.4, 0.6, 0.8, 1.0)
    """The shares of the full prices that are scored."""
    sure_lead: float = 2.0
    """A lead of this many standard errors outweighs all else."""
    half_life: float = 60.0
    """A day's score counts half once so many more days have told the candidates apart."""
    sure_shortage: float = 0.05
    """A season starts from its full prices if its history had this share more demand than would fit."""
    first_orders: int = 16
    """A pool that was told nothing of its demand acts as a plain cap for this many orders."""


STEPS, SCHEDULE, PLAN, CURVES = StepParameters(), ScheduleParameters(), PlanParameters(), CurveParameters()
CAUTION = CautionParameters()
