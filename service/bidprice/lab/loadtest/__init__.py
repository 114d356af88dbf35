"""Sending orders to a running service, timing its answers, and checking its ledger against them.

>>> report = load_test("http://127.0.0.1:8000", Load(rate=8000, seconds=30), pool="default")
>>> report.latency_ms["p99"], report.ledger.status
"""

from bidprice.lab.loadtest.load import Load
from bidprice.lab.loadtest.report import Report
from bidprice.lab.loadtest.running import load_test
from bidprice.lab.loadtest.workload import FileSource, PaperSource

__all__ = ["FileSource", "Load", "PaperSource", "Report", "load_test"]
