"""`bidprice simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bidprice.cli import lab_options as shared

if TYPE_CHECKING:
    from bidprice.model.settings import PolicyName


@click.command(short_help="Compare policies on the paper's random inputs.")
@shared.input_option
@shared.resources_option
@shared.resources_per_order_option
@click.option("--horizon", type=shared.COUNT, metavar="T", default=10_000, help="Orders in a trial.")
@shared.policies_option("auto")
@shared.resolve_every_option
@shared.lag_option
@click.option("--trials", type=shared.TRIALS, metavar="N", default=100, help="Streams to average over.")
@shared.seed_option
@click.option(
    "--enforce-capacity/--no-enforce-capacity",
    default=True,
    help="The paper's experiments oversell, and count the violation.",
)
@click.option("--step-constant", type=shared.Positive(), default=1.0, help="Multiplies the paper's steps.")
@click.option(
    "--final-step-constant",
    type=shared.Positive(),
    help="The same for the last phase of multi-phase and first-order-restart, where it should differ.",
)
@click.option(
    "--resolve-first-batch",
    is_flag=True,
    help="multi-phase and multi-start re-solve after every order of their first batch.",
)
@shared.jobs_option
@shared.output_option("--report", "OUT.html", "Write a self-contained page of charts.")
@shared.json_option
def simulate(
    input_name: str,
    resources: int,
    resources_per_order: int | None,
    horizon: int,
    policies: tuple["PolicyName", ...],
    trials: int,
    seed: int,
    jobs: int | None,
    report: Path | None,
    as_json: bool,
    **variant: Any,
) -> None:
    """Run policies on the same seeded random streams, and print their means, ± one standard error.

    The paper's figure is regret + violation, with --no-enforce-capacity.
    """
    from bidprice.lab import simulate as lab
    from bidprice.lab.inputs import Input
    from bidprice.lab.results import averaged, failures

    source = Input(input_name, resources, horizon, resources_per_order)
    variants = [lab.Variant(policy, **variant) for policy in dict.fromkeys(policies or ("auto",))]
    variants[0].applied_to(Input(input_name, 1, 1).draw(seed).settings)  # refuse bad settings before the bar
    with shared.progress_bar(f"input {input_name}", trials, "trials") as progress:
        trial_results = lab.simulate(source, variants, trials=trials, seed=seed, jobs=jobs, progress=progress)
    results = dict(zip(variants, trial_results, strict=True))
    shared.warn(warning for each, found in results.items() for warning in failures(each.policy, found))
    if report:
        from bidprice.lab.report import simulate_report

        report.write_text(simulate_report(source, results, seed), encoding="utf-8")
    shared.show_results([averaged(each.policy, found) for each, found in results.items()], as_json=as_json)
