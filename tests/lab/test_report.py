import re
from xml.etree import ElementTree

import numpy as np
import pytest

from bidprice.files.order_file import read_orders
from bidprice.lab.backtest import Backtest
from bidprice.lab.charts import Axis
from bidprice.lab.inputs import Input
from bidprice.lab.report import replay_report
from bidprice.lab.running import Timeline, run
from bidprice.lab.trace import ChartedSeason
from bidprice.model.settings import POLICY_NAMES, PoolSettings


def page_of(settings, lines, name="orders.csv"):
    backtest = Backtest.of(settings, read_orders("\n".join(lines).encode(), settings))
    return replay_report(name, backtest, {each: backtest.replay(each) for each in ("fcfs", "first-order")}, 0)


def charts_of(page):
    return [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", page, re.DOTALL)]


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_trace_ends_where_the_timed_run_did(policy):
    settings, orders = Input("I", 2, 400).draw(0)
    settings = settings.replace(policy=policy)
    timeline = Timeline.of(settings, orders)
    [(result, decisions)] = run(settings, timeline, lag=3)
    charted = ChartedSeason.of(settings, timeline)
    trace = charted.trace(settings, None, 3)
    assert trace.revenue == pytest.approx(
        np.cumsum(orders.rewards * (decisions.codes == 0))[charted.counts - 1]
    )
    assert charted.hindsight[-1] == pytest.approx(result.hindsight)
    assert (np.diff(trace.left, axis=0) <= 0).all()


def test_users_text_stays_text_and_nothing_is_loaded():
    settings = PoolSettings.parse({"resources": {"<b>seats&": 2}, "horizon": 3})
    page = page_of(settings, ["season,reward,<b>seats&", "a,1,1", "<script>,2,1"], name="<img src=x>")
    assert not re.search(r"<(script|img|b|link|iframe)\b|url\(|https?:", page)
    assert all(text in page for text in ("&lt;b&gt;seats&amp;", "Season &lt;script&gt;", "&lt;img src=x&gt;"))
    assert len(charts_of(page)) == 2 * 3


def test_many_resources_and_seasons_make_a_small_page():
    settings = PoolSettings.parse({"resources": {f"n{i}": 1 for i in range(200)}, "horizon": 4})
    rows = [f"{i // 4},{1 + i % 7},n{i // 2 % 200}=1" for i in range(2400)]
    page = page_of(settings, ["season,reward,demand", *rows])
    assert len(page) < 100_000
    assert "median of the other 194" in page
    assert max(len(chart.findall(".//polyline")) for chart in charts_of(page)) == 7


def test_a_season_of_nothing_still_draws():
    page = page_of(PoolSettings.parse({"resources": {"seats": 0}, "horizon": 1}), ["reward,seats", "0,1"])
    assert len(charts_of(page)) == 3
    assert not re.search(r"\b(nan|inf)\b", page)


@pytest.mark.parametrize("values", [[0.0], [1e-9, 3e-9], [-5.0, 2e15], [99.99, 100.0], [100.0, 100.0]])
def test_an_axis_has_a_few_distinct_ticks_at_any_scale(values):
    labels = list(Axis.over([np.array(values)], zero=False).ticks().values())
    assert 2 <= len(set(labels)) == len(labels) <= 7
