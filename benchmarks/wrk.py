"""Load from wrk, with orders drawn like Input I: rewards and demands uniform on (0, 2)."""

import json
import secrets
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

PERCENTILES = (50.0, 90.0, 99.0, 99.9)

_REPORT = """
done = function(summary, latency)
  local errors, percentiles = summary.errors, {}
  for i, share in ipairs({%s}) do percentiles[i] = latency:percentile(share) end
  print(string.format(
    '{"requests": %%d, "microseconds": %%d, "refused": %%d, "failed": %%d, "latency": [%%s]}',
    summary.requests, summary.duration, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout, table.concat(percentiles, ", ")))
end
"""

# Orders are drawn beforehand and picked at random, so that wrk leaves the processor to the service.
_ORDERS = """
local drawn, headers, sent = {}, {["Content-Type"] = "application/json"}, 0
math.randomseed(seed)
local function draw_terms(option)
  local reward, demand = 2 * math.random(), {}
  if option and one_resource then
    return string.format('"reward":%.4f,"demand":{"r%d":%.4f}}', reward, option, 2 * math.random())
  end
  for j = 1, resources do demand[j] = string.format("%.4f", 2 * math.random()) end
  return string.format('"reward":%.4f,"demand":[%s]}', reward, table.concat(demand, ","))
end

local function draw_options()
  local each = {}
  for k = 1, options do each[k] = string.format('{"name":"option-%d",%s', k, draw_terms(k)) end
  return '"options":[' .. table.concat(each, ",") .. "]}"
end

for i = 1, 65536 do drawn[i] = options and draw_options() or draw_terms() end

local function order()
  sent = sent + 1
  local terms = drawn[math.random(#drawn)]
  if not id_prefix then return terms end
  if ascending then return string.format('"id":"%s-%012d",%s', id_prefix, sent, terms) end
  -- The random part leads, so that ids land all over the index, as UUIDs do.
  return string.format('"id":"%06x-%s-%d",%s', math.random(0, 0xffffff), id_prefix, sent, terms)
end

request = function()
  local opening = '{"pool":"' .. pools[math.random(#pools)] .. '",'
  if not batch then return wrk.format("POST", "/decide", headers, opening .. order()) end
  local orders = {}
  for i = 1, batch do orders[i] = order() end
  local body = opening .. '"orders":[{' .. table.concat(orders, ",{") .. "]}"
  return wrk.format("POST", "/decide/batch", headers, body)
end
"""


@dataclass(frozen=True)
class Result:
    requests: int
    seconds: float
    refused: int
    """Answers with a status of 400 or more."""
    failed: int
    """Socket errors and time-outs."""
    percentiles: dict[float, float]
    """Latency in seconds, by each of `PERCENTILES`."""

    @property
    def errors(self) -> int:
        return self.refused + self.failed

    @property
    def rate(self) -> float:
        """Requests answered well, a second."""
        return (self.requests - self.refused) / self.seconds


def orders_script(
    *,
    batch: int | None = None,
    ids: bool = False,
    ascending: bool = False,
    resources: int = 5,
    pools: tuple[str, ...] = ("default",),
    seed: int = 0,
    options: int | None = None,
    one_resource: bool = False,
) -> str:
    """Lua for `/decide`, or for `/decide/batch` with so many orders. Make it anew for each run with ids.

    With `one_resource`, each of an order's `options` uses a resource of its own, and not all of them.
    """
    values = {
        "batch": batch or "nil",
        "id_prefix": f'"{secrets.token_hex(4)}"' if ids else "nil",
        "ascending": "true" if ascending else "false",
        "resources": resources,
        "pools": "{" + ", ".join(map(json.dumps, pools)) + "}",
        "seed": seed,
        "options": options or "nil",
        "one_resource": "true" if one_resource else "false",
    }
    return "".join(f"local {name} = {value}\n" for name, value in values.items()) + _ORDERS


def pool_settings(horizon: int, resources: int = 5) -> dict[str, object]:
    """A pool for those orders, with room for about half of what is asked."""
    return {"horizon": horizon, "resources": {f"r{i}": horizon / 2 for i in range(1, resources + 1)}}


def run_wrk(url: str, lua_script: str, connections: int, seconds: int) -> Result:
    """`lua_script` is the script's text. One thread sends, since each would repeat the others' ids."""
    if not shutil.which("wrk"):
        raise SystemExit("this benchmark needs wrk: apt-get install wrk")
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "load.lua")
        script.write_text(lua_script + _REPORT % ", ".join(map(str, PERCENTILES)))
        command = [
            "wrk",
            "-t1",
            f"-c{connections}",
            f"-d{seconds}s",
            "--timeout",
            "30s",
            "-s",
            str(script),
            url,
        ]
        run = subprocess.run(command, capture_output=True, text=True, timeout=seconds + 60)
    if run.returncode or run.stderr:
        raise RuntimeError(f"wrk failed: {run.stderr or run.stdout}")
    report = json.loads(run.stdout.splitlines()[-1])
    latency = {share: value / 1e6 for share, value in zip(PERCENTILES, report["latency"], strict=True)}
    return Result(
        report["requests"], report["microseconds"] / 1e6, report["refused"], report["failed"], latency
    )
