"""The regret of `auto` on the paper's inputs, capacity enforced, against others on the same streams."""

from collections.abc import Sequence

import click
import numpy as np

from benchmarks.targets import heading, row
from bidprice.lab.inputs import Input
from bidprice.lab.simulate import Variant, simulate


def compare(what: str, source: Input, variants: Sequence[Variant], trials: int, most: float) -> float:
    """Prints the first variant's regret over the second's, and returns that ratio."""
    ours, theirs = (
        np.array([trial.regret for trial in each]) for each in simulate(source, variants, trials=trials)
    )
    ratio = float(ours.mean() / theirs.mean())
    error = (ours - ratio * theirs).std(ddof=1) / trials**0.5 / theirs.mean()
    measured = f"{ours.mean():.2f} against {theirs.mean():.2f}: {ratio:.2f} ± {error:.2f}"
    row(f"{what}, {trials} trials", measured, f"{most:g}", ratio <= most)
    return ratio


@click.command(help=__doc__)
@click.option(
    "--trials", default=60, type=click.IntRange(10), show_default=True, help="At T = 10³; fewer beyond."
)
def main(trials: int) -> None:
    heading()
    ratios = [
        compare(
            f"against `lp`: Input {name}, m = {width}, T = 10³",
            Input(name, width, 1000),
            [Variant(), Variant("lp")],
            trials,
            1.05,
        )
        for name in ("I", "II", "III")
        for width in (1, 5, 20)
    ]
    mean = float(np.mean(ratios))
    row("the mean of those nine", f"{mean:.2f}", "try for 0.95", mean <= 0.95)
    compare(
        "`--lag 100` against none: Input I, m = 5, T = 10⁴",
        Input("I", 5, 10**4),
        [Variant(lag=100), Variant()],
        trials,
        1.3,
    )
    for power, share in (("³", 1), ("⁴", 2), ("⁵", 3)):
        what = f"against `infrequent`: finite support, m = 5, T = 10{power}"
        compare(
            what,
            Input("finite", 5, 10 ** (share + 2)),
            [Variant(), Variant("infrequent")],
            trials // share,
            1,
        )


if __name__ == "__main__":
    main()
