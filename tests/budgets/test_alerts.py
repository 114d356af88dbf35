"""The shipped alert rules, run by Prometheus's own tool on the metrics of a real pool."""

import json
import subprocess
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.support.rig import Rig
from tests.support.web_proxies import installed

RULES = Path(__file__).parents[2] / "examples/prometheus/alerts.yml"
SPENT = {"quiet": 10, "quick": 60, "nearly": 85, "by-the-minute": 100}


async def test_they_fire_for_the_budgets_that_need_it_and_for_no_others(tmp_path):
    async with Rig(tmp_path / "store") as rig:
        per = dict.fromkeys([*SPENT, "closed"], "day") | {"by-the-minute": "minute"}
        await rig.create(resources=dict.fromkeys(SPENT, 100) | {"closed": 0}, per=per, policy="fcfs")
        await rig.decide(1, SPENT)
        scraped = (await rig.http.get("/metrics")).text
    samples = [it for family in text_string_to_metric_families(scraped) for it in family.samples]
    series = [
        {
            "series": it.name + "{" + ",".join(f'{k}="{v}"' for k, v in it.labels.items()) + "}",
            # The tool's clock starts at 0, which is a third of the way through the pool's day.
            "values": f"{it.value - rig.clock.now * ('_period_' in it.name):.0f}+0x60",
        }
        for it in samples
        if it.name.startswith("bidprice_")
    ]
    firing = [("NearlySpent", "nearly"), ("OnCourseToRunOut", "nearly"), ("OnCourseToRunOut", "quick")]
    expected = [
        {"labels": f'{{alertname="BidpriceBudget{a}",resource="{r}"}}', "value": 1} for a, r in firing
    ]
    query = 'count by (alertname, resource) (ALERTS{alertstate="firing"})'
    case = {"interval": "1m", "input_series": series}
    case["promql_expr_test"] = [{"expr": query, "eval_time": "45m", "exp_samples": expected}]
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [case]}))
    for command in (["check", "rules", RULES], ["test", "rules", tmp_path / "test.yml"]):
        done = subprocess.run([installed("promtool"), *command], capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr
