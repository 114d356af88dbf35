"""`bidprice reproduce`."""

from contextlib import suppress
from pathlib import Path

import click

from bidprice.cli import lab_options as shared


@click.command(short_help="Run the paper's experiments, and set our figures beside its own.")
@click.option("--quick", is_flag=True, help="Few trials, and T up to 100,000: about a minute on two cores.")
@click.option(
    "--trials",
    type=shared.TRIALS,
    metavar="N",
    help="Trials in every cell. The paper's 100 take many hours, mostly for lp.",
)
@click.option(
    "--max-horizon", type=click.IntRange(100), metavar="T", default=10**6, help="Leave out longer horizons."
)
@click.option(
    "--output",
    type=click.Path(file_okay=False, writable=True, path_type=Path),
    metavar="DIR",
    default="reproduction",
    help="The folder for results.md, results.json and the figures.",
)
@shared.seed_option
@shared.jobs_option
def reproduce(
    quick: bool, trials: int | None, max_horizon: int, output: Path, seed: int, jobs: int | None
) -> None:
    """Make each table and log-log figure of "Wait-Less Offline Tuning and Re-solving for Online Decision
    Making" (Sun, Gao, Vitercik and Ye, ICML 2025).

    By default long horizons get fewer trials than in the paper, and it takes about 12 minutes on two cores.
    Ctrl-C writes out the trials that have ended.
    """
    if quick and trials:
        raise click.UsageError("--quick sets the trials itself: give --quick or --trials, not both")
    output.mkdir(parents=True, exist_ok=True)

    from bidprice.lab.paper.schedule import QUICK, STANDARD, Effort, Findings, schedule
    from bidprice.lab.paper.write_up import write_up
    from bidprice.lab.results import failures
    from bidprice.lab.simulate import run_trials, work

    planned = schedule(Effort.evenly(trials) if trials else QUICK if quick else STANDARD, seed, max_horizon)
    findings, done = Findings(), 0
    try:
        with suppress(KeyboardInterrupt), shared.progress_bar("paper", sum(map(work, planned))) as progress:
            for trial, results in run_trials(planned, jobs):
                findings.add(trial, results)
                progress(work(trial))
                done += 1
    finally:
        if done:
            stopped = "" if done == len(planned) else f" Stopped after {done:,} of {len(planned):,} trials."
            click.echo(write_up(findings, output, f"Seed {seed}.{stopped}").read_text(encoding="utf-8"))
            click.echo(f"Wrote results.md, results.json and the figures to {output}", err=True)
    shared.warn(text for (_, each), found in findings.cells.items() for text in failures(each.policy, found))
    if done < len(planned):
        raise click.Abort
