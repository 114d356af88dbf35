"""The paper's experiments, with the figures that it reports for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from bidprice.lab.simulate import Variant
from bidprice.model.settings import PolicyName
from bidprice.policies.base import ceil_root

HORIZONS = (10**2, 10**3, 10**4, 10**5, 10**6)
PAPER_TRIALS = 100
LOW, MID, HIGH = Fraction(2, 3), Fraction(1, 2), Fraction(1, 3)


@dataclass(frozen=True)
class Column:
    policy: PolicyName
    power: Fraction | None = None
    """f is T to this power, rounded up."""
    regret: Mapping[int, str] = field(default_factory=dict)
    """As published, by horizon."""
    seconds: Mapping[int, str] = field(default_factory=dict)

    def variant(self, horizon: int) -> Variant:
        f = ceil_root(horizon**self.power.numerator, self.power.denominator) if self.power else None
        # In the authors' experiments only the infrequent method checks the capacity.
        return Variant(self.policy, f, enforce_capacity=self.policy == "infrequent")


class Panel(NamedTuple):
    """One table, and one chart."""

    title: str
    columns: dict[str, Column]


class Study(NamedTuple):
    name: str
    title: str
    input: str
    resources: int
    panels: tuple[Panel, ...]


def _by_horizon(figures: str) -> dict[int, str]:
    """The paper's tables begin at different horizons, and all end at the last."""
    return dict(zip(reversed(HORIZONS), reversed(figures.split()), strict=False))


def _frequencies(name: str, where: str, first_order: str, *published: str) -> Study:
    """`published` is the low, mid and high columns of Algorithm 1, then those of Algorithm 2."""
    policies: tuple[PolicyName, ...] = ("multi-phase", "multi-start")
    figures, panels = iter(published), []
    for number, policy in enumerate(policies, 1):
        columns = {"first-order": Column("first-order", regret=_by_horizon(first_order))}
        for power in (LOW, MID, HIGH):
            columns[f"f = T^({power})"] = Column(policy, power, _by_horizon(next(figures)))
        panels.append(Panel(f"Algorithm {number}, {policy}", columns))
    return Study(f"input-{name}", f"Input {name}, m = 1 ({where})", name, 1, tuple(panels))


def _comparison(name: str, title: str, input_name: str, *rows: tuple[PolicyName, str, str]) -> Study:
    columns = {
        str(policy): Column(policy, HIGH, _by_horizon(regret), _by_horizon(seconds))
        for policy, regret, seconds in rows
    }
    return Study(name, title, input_name, 5, (Panel("f = T^(1/3)", columns),))


_INPUT_I = (
    "12.13 38.50 122.44 404.59",
    *("7.76 10.96 23.90 56.70", "5.77 7.55 9.92 21.90", "4.86 5.67 8.36 8.99"),
    *("6.78 10.37 22.33 48.21", "5.20 8.03 11.57 22.44", "4.50 5.99 6.36 7.09"),
)
_INPUT_II = (
    "11.44 36.50 115.57 365.99",
    *("6.28 10.21 14.61 35.20", "4.86 7.34 11.78 15.68", "3.95 3.81 4.66 6.26"),
    *("3.20 5.48 12.35 30.48", "2.56 4.30 4.48 13.20", "1.75 2.52 3.86 4.77"),
)
_INPUT_III = (
    "3.78 10.69 36.79 117.13 377.84",
    *("1.68 2.60 4.79 10.45 34.54", "1.26 2.10 3.67 6.17 14.30", "1.20 1.54 2.54 3.56 5.48"),
    *("1.24 2.30 4.12 9.78 25.96", "1.17 1.96 2.99 4.88 8.90", "1.13 1.52 2.15 3.05 4.86"),
)

STUDIES = (
    _frequencies("I", "section 4.1", *_INPUT_I),
    _frequencies("II", "section 4.1", *_INPUT_II),
    _frequencies("II-authors", "section 4.1", *_INPUT_II),
    _frequencies("III", "last appendix", *_INPUT_III),
    _frequencies("III-authors", "last appendix", *_INPUT_III),
    _comparison(
        "baselines",
        "Baselines on Input I, m = 5 (section 4.2)",
        "I",
        ("first-order", "115.32 203.20 351.91", "0.008 0.118 1.211"),
        ("first-order-restart", "60.39 73.07 115.39", "0.013 0.108 1.577"),
        ("lp", "3.50 3.88 5.50", "123.497 >3600 >100000"),
        ("multi-phase", "9.12 9.41 11.65", "1.8 56.9 2155.9"),
        ("multi-start", "5.09 6.36 7.09", "1.8 56.8 2242.1"),
    ),
    _comparison(
        "finite",
        "Finite support, 50 types, m = 5 (last appendix)",
        "finite",
        ("first-order", "11.92 36.37 110.22 312.26", "0.002 0.01 0.109 1.106"),
        ("infrequent", "11.12 14.20 20.90 28.80", "0.724 0.827 1.028 4.929"),
        ("multi-phase", "3.77 6.69 16.41 20.58", "0.790 3.015 52.95 1261.0"),
        ("multi-start", "3.69 6.35 10.84 14.30", "0.782 3.112 52.39 1305.4"),
    ),
)
