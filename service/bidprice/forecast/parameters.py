"""The tuned numbers of the forecast. They are not settings, and may change in any release.

Each is *derived* from the mathematics, *fitted* to a benchmark, or *assumed*: a round figure that was not
searched for. A record says where its numbers come from, and a field says so where it differs. Bounds on work
and memory are not here, but beside the code that they bound. Check a change with `benchmarks.revenue`.
"""

from typing import NamedTuple

Hypothesis = tuple[float, float, float]
"""One way for a rate to behave: see the first three fields of `regimes.Hypotheses`."""


class CountParameters(NamedTuple):
    """How many orders will come. These are fitted to the tuning seasons of `benchmarks.wrong_forecasts`.

    The paper's policies use the same count when they sell by the clock, so a change here changes them too.
    """

    hypotheses: tuple[Hypothesis, ...] = (
        (1e-4, 0.4, 0.52),  # The rate is steady.
        (0.06, 0.4, 0.28),  # It starts and stops.
        (0.3, 0.7, 0.08),  # It comes in bursts,
        (0.3, 5.0, 0.08),  # in waves,
        (0.5, 50.0, 0.04),  # or in ripples.
    )
    stop_chance: float = 0.02
    """The chance that orders stop without warning, each time that the season's age grows by a factor of e."""
    trend_chance: float = 0.6
    """The chance that a regime has a trend, and is not level."""
    return_chance: float = 0.75
    """The chance that later regimes lie round the season's mean rate, and not round the latest rate."""
    rise_lasts: float = 0.5
    """A rising trend is followed for this many times its age."""
    ripple: float = 0.03
    """A rate is taken to vary by at least this share from block to block, however many orders show it."""
    usual_error: float = 0.2
    """The assumed error of an expected total, on a log scale. A history can narrow it to a quarter."""
    tail_degrees: float = 4.0
    """Misses of what was expected follow Student's t with this many degrees of freedom. It is assumed."""
    unseen_orders: float = 0.25
    """Each bin of a history's booking curve is given this many orders more, so that none is impossible."""
    joined_late: tuple[float, float] = (0.05, 0.9)
    """A season joined after the first share is history only if there is no other; after the second, never."""
    wrong_curve_chance: float = 1e-3
    """The chance that a history's booking curve says nothing about this season."""
    most_curve_noise: float = 4.0
    """A small history's curve may add at most this many times the variance of this season's own counts."""
    fewest_in_books: int = 400
    """So many recorded orders are taken for a seller's whole books, whatever came since. It is assumed."""


class CorrectionParameters(NamedTuple):
    """What the orders to come are like. These are fitted to `hotel` and to the same tuning seasons."""

    level_hypotheses: tuple[Hypothesis, ...] = ((1e-4, 30.0, 0.7), (0.06, 8.0, 0.2), (0.3, 20.0, 0.1))
    """The level of rewards is steady, moves in steps, or moves in waves."""
    level_ripple: float = 0.003
    """The level is taken to vary by at least this share from block to block."""
    level_confidence: float = 0.95
    """Early orders are set aside only when it is this sure that the level has moved. It is assumed."""
    early_level_error: float = 0.03
    """How far the level in a season's first half may be from that in its second, on a log scale."""
    yearly_level_change: float = 0.15
    """How far the level usually moves from one season to the next, on a log scale. It is assumed."""
    standard_errors: float = 2.5
    """Two sets of orders count as alike while they differ by no more than this."""
    mean_stray: float = 0.4
    """A mean over very many resources strays by this share of what a single resource may."""
    movement_errors: float = 1.5
    """Demand counts as moving once it is this many standard errors beyond what independent orders show."""
    tolerated_miss: float = 0.1
    """A miss of this share halves the trust in a history, or sets this season's earlier orders aside."""
    least_trust: float = 0.05
    """A history that is trusted less than this is not used. It is assumed."""
    booked_early: float = 0.5
    """When a date is ahead of its history, this share of the lead is taken to be earlier booking."""
    most_moving: float = 0.35
    """At most this share of a resource's demand is expected to move to other resources."""
    lumpiness_range: tuple[float, float] = (2.5, 5.0)
    """Smaller lumps of like orders may be chance, and larger ones would make the value tables too coarse."""


class OutlierParameters(NamedTuple):
    """Which orders are too odd to learn from. These are assumed."""

    large_ratio: float = 6.0
    """A reward or an amount is an outlier if it is this many times the largest that is usual."""
    small_ratio: float = 1000.0
    """An amount is one if it is this many times smaller than the smallest that is usual."""
    fewest_alike: int = 3
    """A value is usual once this many orders have reached it,"""
    orders_per_mistake: int = 2000
    """and one more for each so many orders."""
    fewest_to_judge: int = 8
    """Among fewer orders, none is an outlier."""
    fewest_to_name: int = 100
    """The log names an outlier only after so many orders, or it would name many that are not mistakes."""


class AskingAgainParameters(NamedTuple):
    """When an order is taken for a refused customer who asks again. These are assumed."""

    chance: float = 0.1
    """An order follows a like one if its terms would come again so soon with at most this chance."""
    memory: int = 2048
    """How common some terms are, and how often orders follow, is judged over about so many orders."""
    together: float = 1 / 16
    """Like orders that come in a row at one instant each count for this much in how common they are."""
    odds_ratio: float = 3.0
    """Customers ask again if refusals are followed with this many times the odds that acceptances are."""
    prior_orders: float = 8.0
    """Both odds are estimated as if this many more orders had come, of which few were followed."""


class HiddenParameters(NamedTuple):
    """The orders that sell-outs hid. These are assumed, and were checked with `benchmarks.sales_only`."""

    fewest_sales: int = 32
    """Fewer sales show no rate."""
    nearly_full: float = 0.9
    """A seller that stops short of its capacity is noticed if it sells this share of it."""
    fewest_at_a_limit: int = 5
    """A limit other than the capacity is believed once so many periods or seasons have stopped at it."""
    unstated_share: float = 0.75
    """This share of the estimate is kept where the limit had to be read from the sales."""
    least_open: float = 0.5
    """A rate is measured over neighbouring bins until their open shares add up to this,"""
    enough_sales: float = 300.0
    """or, for a guess, to as many bins as it is carried over, unless fewer have so many sales in all."""
    never_open: float = 0.02
    """A rate is a guess where a sort was on sale for less than this share of the time."""
    guess_half_life: float = 0.5
    """A guessed rate halves over this share of the selling time, as sell-outs tend to come at a peak."""
    many_guesses: float = 0.1
    """The user is told once this share of the estimate is a guess."""
    nearby_sales: float = 200.0
    """An occasion's level and going rate are measured over as many occasions as have about so many sales."""
    prior_sales: float = 10.0
    """Both lean on those of all occasions, as if so many more sales had shown those."""
    recorded_half_life: float = 100.0
    """The share of a live pool's orders that are recorded is measured over about so many orders."""
    least_recorded: float = 0.02
    """With a smaller share, it is taken to see all its demand."""
    count_error: float = 0.2
    """A backtest takes the number of hidden orders to be off by this share, and guesses by twice that,"""
    reward_error: float = 0.02
    """and their rewards by this share. Both are fitted to the made-up sellers."""
    slightly_over: float = 0.01
    """Sales may stand above the capacity by this share, as settlements overdraw,"""
    often_over: float = 0.05
    """and by more than that in this share of the periods, before the capacity is said to look wrong."""


class StandingParameters(NamedTuple):
    """What will stand of an order. These are fitted to `hotel-cancellations`, `llm` and `carts`."""

    in_time: float = 0.8
    """A unit can be sold again if it comes back within this share of the wait for its use."""
    phases: tuple[float, ...] = (0.0, 0.1, 0.6, 1.0)
    """Where an order's phases begin, as shares of its lead time. A class has a rate for each phase."""
    class_prior: float = 4.0
    """With this many events, a class's own rate counts as much as the rate of all orders."""
    phase_prior: float = 40.0
    """With this many events, a class's rate in one phase counts as much as its rate in all phases."""
    settlement_prior: float = 3.0
    """With this many settlements, those of a resource or a segment count as much as those of all."""
    past_settlements: float = 200.0
    """The settlements of past seasons count for at most this many of this season's."""
    rate_error: float = 0.1
    """The assumed error of what is expected back, as a share of it."""
    in_proportion: float = 0.05
    """An order's amounts shrink together unless they differ by more than this, so whole units stay whole."""
    late_order: float = 1 / 32
    """A resource is no date if it is asked for this share of a season after its history's last order."""


class CalendarParameters(NamedTuple):
    """Demand on a calendar. These are fitted to `hotel-calendar`, `gpus` and the made-up calendars."""

    weeks_range: tuple[int, int] = (4, 26)
    enough_orders: int = 400
    """The latest weeks that are repeated are the fewest in that range that hold this many orders."""
    latest_weeks_weight: float = 0.15
    """What the latest weeks count for, where last year counts for 1."""
    wholly_weekly: float = 0.9
    """If more than this share of the weekdays' differences is beyond chance, all of it is believed."""
    year_decay: float = 0.5
    """What a year counts for, against the year after it. It is assumed."""
    reach: float = 32.0
    """The latest orders count for less and less beyond this many times the time that they cover."""
    look_back_days: float = 120.0
    """A forecast is corrected by how it would have done over this many days."""
    chance_variances: float = 4.0
    """A miss within this many variances is put down to chance. It is derived: two standard deviations."""
    yearly_wander: float = 0.15
    """A change of this share from one year to the next is ignored, as it may be earlier or later booking."""
    pace_carryover: float = 0.6
    """This share of a recent change in the number of orders, or in their rewards, is taken to go on."""
    nearby_days: float = 5.0
    """A date's going rate is a mean over the dates round it, whose weight falls by e in this many days."""
    count_errors: tuple[float, float] = (0.1, 0.45)
    """The least and the most share by which a period's demand is uncertain beyond chance."""
    blind_error: float = 0.5
    """A period much further ahead than the past is long is uncertain by this share too. It is assumed."""
    prior_orders: float = 10.0
    """With this many orders near a date, its going rate counts as much as that of all dates."""


COUNT, CORRECTIONS = CountParameters(), CorrectionParameters()
STANDING, CALENDAR = StandingParameters(), CalendarParameters()
OUTLIERS, ASKING_AGAIN, HIDDEN = OutlierParameters(), AskingAgainParameters(), HiddenParameters()
