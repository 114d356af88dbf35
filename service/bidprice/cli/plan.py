"""`bidprice plan`."""

import json
from typing import TYPE_CHECKING, Any

import click

from bidprice.cli import lab_options as shared

if TYPE_CHECKING:
    from bidprice.model.settings import PolicyName


@click.command(short_help="Choose how often to re-solve.")
@click.option("--rate", type=shared.Positive(), help="Orders a second.")
@click.option("--budget", type=shared.Positive(), help="The paper's R: operations for a whole season.")
@shared.resources_option
@click.option(
    "--horizon",
    type=click.IntRange(10, shared.COUNT.max),
    metavar="T",
    default=10_000,
    help="Orders a season.",
)
@shared.input_option
@shared.resources_per_order_option
@click.option(
    "--policy", type=click.Choice(shared.POLICY_NAMES[:3]), default="auto", help="What to simulate."
)
@click.option(
    "--resolve-every",
    type=shared.COUNT,
    metavar="F",
    multiple=True,
    help="A frequency to try. May be repeated. By default the fastest that keeps up, T^(1/2) and T^(2/3).",
)
@click.option(
    "--resolve-seconds", type=shared.Positive(), help="A re-solve's time. By default it is measured."
)
@click.option("--trials", type=shared.TRIALS, metavar="N", help="By default 2 to 100, as time allows.")
@shared.seed_option
@shared.jobs_option
@shared.json_option
def plan(
    rate: float | None, budget: float | None, resources: int, horizon: int, as_json: bool, **simulation: Any
) -> None:
    """Find f, the number of orders between re-solves.

    With --rate, time a re-solve on this machine, and simulate the regret of each f with re-solves ending as
    late as they would. With --budget, solve the problem in section 3.4 of the paper.
    """
    if rate is None and budget is None:
        raise click.UsageError("give --rate (orders a second), --budget (the paper's R), or both")
    parts = [_within_budget(horizon, resources, budget)] if budget else []
    parts += [_at_rate(horizon, resources, rate, **simulation)] if rate else []
    answer = {"horizon": horizon, "resources": resources}
    for fields, _ in parts:
        answer |= fields
    click.echo(json.dumps(answer, indent=2) if as_json else "\n\n".join(text for _, text in parts))


def _within_budget(horizon: int, resources: int, budget: float) -> tuple[dict[str, Any], str]:
    from bidprice.lab.budget import best_frequency

    best = best_frequency(horizon, resources, budget)
    text = (
        f"Within a budget of {budget:g} operations, the paper's best f is {best.resolve_every:,}.\n"
        f"Its {best.resolves:,} re-solves cost {best.cost:.4g};"
        f" log(T/f) + sqrt(f) is {best.regret_bound:.2f}."
    )
    return {"budget": budget, "paper": best._asdict()}, text


def _at_rate(
    horizon: int,
    resources: int,
    rate: float,
    *,
    input_name: str,
    resources_per_order: int | None,
    policy: "PolicyName",
    resolve_every: tuple[int, ...],
    resolve_seconds: float | None,
    trials: int | None,
    seed: int,
    jobs: int | None,
) -> tuple[dict[str, Any], str]:
    from bidprice.lab import frequencies
    from bidprice.lab.inputs import Input
    from bidprice.lab.results import failures
    from bidprice.lab.simulate import simulate
    from bidprice.lab.tables import as_text

    source = Input(input_name, resources, horizon, resources_per_order)
    timing = (
        (lambda _: resolve_seconds) if resolve_seconds else frequencies.measured(source.draw(seed), policy)
    )
    fastest = frequencies.fastest(horizon, rate, timing)
    options = frequencies.options(horizon, policy, rate, timing, resolve_every)
    trials = trials or frequencies.affordable_trials(source, options)
    variants = [option.variant for option in options]
    with shared.progress_bar(policy, trials, "trials") as progress:
        results = simulate(source, variants, trials=trials, seed=seed, jobs=jobs, progress=progress)
    shared.warn(failures(policy, [result for found in results for result in found]))
    rows = list(map(frequencies.frequency_row, options, results))
    verdict = f"any f from {fastest:,} up can be kept up" if fastest else "no re-solve ends within a season"
    text = (
        f"At {rate:,g} orders a second, {verdict}.\n"
        f"{policy} on input {input_name}, m = {resources:,}, T = {horizon:,}, over {trials:,} trials:\n\n"
        + as_text(frequencies.options_table(rows))
    )
    return {"rate": rate, "fastest_resolve_every": fastest, "results": rows}, text
