import json
import re
from collections import Counter
from xml.etree import ElementTree

from bidprice.lab import simulate
from bidprice.lab.paper.schedule import QUICK, STANDARD, Effort, schedule
from bidprice.lab.paper.studies import STUDIES
from tests.lab.commands import command


def test_our_figures_stand_beside_the_published_ones(capsys, tmp_path):
    ran = command(capsys, "reproduce --trials 1 --max-horizon 1000 --jobs 1 --output", tmp_path / "new")
    page = (tmp_path / "new/results.md").read_text(encoding="utf-8")
    assert ran.status == 0
    assert page in ran.out
    words = (
        "simulate --resources 1 --horizon 1000 --trials 1 --no-enforce-capacity --policy multi-start --json"
    )
    [ours] = command(capsys, words, "--resolve-every=32").results
    assert re.search(rf"\| 1,000 \| 1 of 100 \|.*\| {ours['regret_plus_violation']:.2f} \(5.20\) \|", page)
    assert "| 1,000,000 | 0 of 100 | not run (404.59) |" in page
    figures = re.findall(r"\]\((.*\.svg)\)", page)
    assert len(figures) == len(STUDIES)
    assert all(ElementTree.parse(tmp_path / "new" / name).findall(".//{*}circle") for name in figures)
    assert len(json.loads((tmp_path / "new/results.json").read_text())["results"]) == 2 * (5 * 7 + 5 + 4)


def test_an_interrupted_run_keeps_what_it_had(capsys, tmp_path, monkeypatch):
    run_trial, started = simulate.run_trial, []

    def interrupted(trial):
        started.append(trial)
        if len(started) > 3:
            raise KeyboardInterrupt
        return run_trial(trial)

    monkeypatch.setattr(simulate, "run_trial", interrupted)
    assert command(capsys, "reproduce --jobs 1 --output", tmp_path).status == 130
    assert "Stopped after 3 of" in (tmp_path / "results.md").read_text(encoding="utf-8")


def test_the_modes_differ_in_trials_alone():
    def cells(effort):
        trials = schedule(effort, seed=0, max_horizon=10**6)
        return Counter((trial.source, variant) for trial in trials for variant in trial.variants)

    full, standard = cells(Effort.evenly(100)), cells(STANDARD)
    assert set(full.values()) == {100}
    assert [(source.horizon, each.policy) for source, each in full.keys() - standard.keys()] == [
        (10**6, "lp")
    ]
    assert cells(QUICK) < standard < full


def test_a_mistake_gets_one_line(capsys, tmp_path):
    assert "not both" in command(capsys, "reproduce --quick --trials 3").refusal
    (tmp_path / "file").touch()
    assert "is a file" in command(capsys, "reproduce --output", tmp_path / "file").refusal
