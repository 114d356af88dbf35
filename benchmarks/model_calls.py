"""A gateway's work: a hold and its settlement, on monthly caps for all and for a team, and tokens a minute.

Bidprice runs `auto` with random ids and a million orders stored. Redis, with every write on disk, runs one
script for the hold and one for the settlement. They take turns, and the median of the turns' ratios is given.
It needs wrk and redis-server.
"""

import os
import secrets
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import click
import numpy as np
import psutil

from benchmarks.beside_redis import Redis, compare, redis
from benchmarks.http_speed import clean, service, state
from benchmarks.targets import heading, row
from benchmarks.wrk import run_wrk
from bidprice import Pool
from bidprice.lab.loadtest.model_calls import TEAMS, pool_fields

_HOLD = """
local before = redis.call('GET', KEYS[1])
if before then return before end
local caps, answer = {'all', 'team-' .. math.random(40), 'tokens'}, 'held'
for i = 1, 3 do
  if tonumber(redis.call('GET', caps[i]) or 1e15) < tonumber(ARGV[i]) then answer = 'refused' end
end
for i = 1, answer == 'held' and 3 or 0 do redis.call('DECRBY', caps[i], ARGV[i]) end
redis.call('SET', KEYS[1], table.concat({answer, caps[2], ARGV[1], ARGV[2], ARGV[3]}, ' '))
return answer
"""
# redis-benchmark cannot name a hold that it has just made, so this settles one of the stored holds again.
_SETTLE = """
local status, team, a, b, c = string.match(redis.call('GET', KEYS[1]), '(%S+) (%S+) (%S+) (%S+) (%S+)')
local caps, held = {'all', team, 'tokens'}, {a, b, c}
for i = 1, 3 do redis.call('INCRBY', caps[i], held[i] - ARGV[i]) end
redis.call('SET', KEYS[1], table.concat({'confirmed', team, ARGV[1], ARGV[2], ARGV[3]}, ' '))
return 'confirmed'
"""
_FILL = """
for i = 1, 40 do redis.call('SET', 'team-' .. i, '1000000000000000') end
redis.call('MSET', 'all', '1000000000000000', 'tokens', '1000000000000000')
for i = 0, ARGV[1] - 1 do redis.call('SET', string.format('%012d-%s', i, ARGV[2]), 'held team-1 9 9 900') end
"""
_STORED = 10**6

_CALLS = """
local json, sent, open, drawn = {["Content-Type"] = "application/json"}, 0, {}, {}
math.randomseed(0)
for i = 1, 1000 do
  local team, tokens = "team-" .. math.random(0, 39), math.random(100, 4000)
  local used = math.random(50, tokens)
  local terms = '"reward":%.6f,"demand":{"all":%.6f,"%s":%.6f,"tokens":%d}'
  drawn[i] = {
    held = string.format(terms, tokens * 2e-5 * math.random(), tokens * 1e-5, team, tokens * 1e-5, tokens),
    used = string.format(terms, used * 1e-5, used * 1e-5, team, used * 1e-5, used),
    listed = string.format("all=%.6f|%s=%.6f|tokens=%d", tokens * 1e-5, team, tokens * 1e-5, tokens)}
end

local function new_call()
  sent = sent + 1
  local which = math.random(#drawn)
  return string.format("%06x-%s-%d-%d", math.random(0, 0xffffff), run, sent, which), drawn[which]
end
local function used_by(id) return '{' .. drawn[tonumber(id:match("%d+$"))].used .. ',"overdraw":true}' end
local function hold()
  local id, call = new_call()
  return '"id":"' .. id .. '","hold_seconds":20,' .. call.held .. "}"
end

local ways = {}
function ways.decide()
  local id, call = new_call()
  return wrk.format("POST", "/decide", json, '{"pool":"calls","id":"' .. id .. '",' .. call.held .. "}")
end
function ways.admit()
  local id, call = new_call()
  local headers = {["Bidprice-Pool"] = "calls", ["Bidprice-Id"] = id, ["Bidprice-Demand"] = call.listed}
  return wrk.format("GET", "/admit", headers)
end
function ways.record()
  local id, call = new_call()
  return wrk.format("PUT", "/pools/calls/orders/" .. id, json, "{" .. call.used .. "}")
end
function ways.pairs()
  local id = table.remove(open)
  if id then return wrk.format("POST", "/pools/calls/orders/" .. id .. "/confirm", json, used_by(id)) end
  return wrk.format("POST", "/decide", json, '{"pool":"calls",' .. hold())
end
function ways.batches()
  local each = {}
  if #open >= batch then
    for i = 1, batch do
      local id = table.remove(open)
      each[i] = '{"id":"' .. id .. '","confirm":' .. used_by(id) .. "}"
    end
    return wrk.format("POST", "/pools/calls/changes", json, '{"changes":[' .. table.concat(each, ",") .. "]}")
  end
  for i = 1, batch do each[i] = hold() end
  local orders = table.concat(each, ",{")
  return wrk.format("POST", "/decide/batch", json, '{"pool":"calls","orders":[{' .. orders .. "]}")
end

request = ways[way]
if way == "pairs" or way == "batches" then
  response = function(status, headers, body)
    if not body:find('"changes"', 1, true) then
      for id in body:gmatch('"id":"([^"]+)","pool":"calls","accepted":true') do open[#open + 1] = id end
    end
  end
end
"""


def rate(server: Any, way: str, seconds: int, connections: int = 64, batch: int = 1000) -> float:
    """Orders a second. Of holds, only those that were settled count."""
    script = f'local way, batch, run = "{way}", {batch}, "{secrets.token_hex(4)}"' + _CALLS
    before = state(server, "calls")
    result = clean(run_wrk(server.url, script, connections, seconds))
    if way not in ("pairs", "batches"):
        return result.rate
    after = state(server, "calls")
    settled = after["accepted"] - before["accepted"] - (after["holds"] - before["holds"])
    return min(settled, result.requests * (batch if way == "batches" else 1) / 2) / result.seconds


def _redis_pairs(peer: Redis, connections: int, pipelined: int, seconds: int) -> Callable[[], float]:
    hold, settle = peer.load(_HOLD), peer.load(_SETTLE)

    def pairs(count: int) -> float:
        load = connections, pipelined, count
        holds = peer.run(
            *load, 2 * 10**9, hold, f"__rand_int__-__rand_int__-{secrets.token_hex(5)}", "9", "9", "900"
        )
        return 1 / (
            1 / holds + 1 / peer.run(*load, _STORED, settle, f"__rand_int__-{'0' * 23}", "5", "5", "500")
        )

    return partial(pairs, int(seconds * pairs(2000 * connections)))


@click.group(help=__doc__)
def main() -> None:
    heading()


@main.command()
@click.option("--seconds", default=4, type=click.IntRange(1, 60), show_default=True)
@click.option("--turns", default=5, type=click.IntRange(1, 99), show_default=True)
def http(seconds: int, turns: int) -> None:
    """The service, against Redis and against its own `/decide`."""
    with service() as server, redis() as peer:
        server.http.put("/pools/calls", json=pool_fields()).raise_for_status()
        while state(server, "calls")["orders"] < _STORED:
            rate(server, "batches", 5, 8)
        peer.ask("EVAL", _FILL, "0", str(_STORED), "0" * 23)
        os.sync()
        ours = partial(rate, server, seconds=seconds)
        compare(
            "Hold and settle, 64 connections",
            partial(ours, "pairs"),
            _redis_pairs(peer, 64, 1, seconds),
            turns,
            0.5,
        )
        batches = partial(ours, "batches", connections=8)
        compare("The same in batches of 1,000", batches, _redis_pairs(peer, 8, 1000, seconds), turns, 1)
        for way, what in (("admit", "`/admit`"), ("record", "Recorded orders")):
            compare(f"{what}, over `/decide`", partial(ours, way), partial(ours, "decide"), turns, 0.7)
        if not state(server, "calls")["resolves"]["completed"]:
            raise SystemExit("no re-solve landed")


@main.command()
def pool() -> None:
    """The pair in `Pool`, with its re-solves."""
    pool, draw, seconds = Pool(**pool_fields()), np.random.default_rng(0), []
    for number, (team, tokens) in enumerate(
        draw.integers((0, 100), (len(TEAMS), 4000), (20_000, 2)).tolist()
    ):
        held, used = (
            {"all": it * 1e-5, TEAMS[team]: it * 1e-5, "tokens": it} for it in (tokens, tokens // 2)
        )
        started = time.perf_counter()
        pool.decide(tokens * 2e-5, held, id=str(number), hold_seconds=600)
        pool.confirm(str(number), demand=used, overdraw=True)
        seconds.append(time.perf_counter() - started)
    row("A hold and its settlement in `Pool`, the median", f"{1e6 * statistics.median(seconds):.0f} µs")


_STAYS = """
local json, sent, now = {["Content-Type"] = "application/json"}, 0, os.time()
math.randomseed(0)
request = function()
  sent = sent + 1
  local start, nights = now + 86400 * math.random(1, 690), math.random(1, 5)
  local order = '{"pool":"wide","id":"%06x-%s-%d","reward":%d,"demand":{"r%d":1},"starts_at":%d,"ends_at":%d}'
  return wrk.format("POST", "/decide", json, string.format(order, math.random(0, 0xffffff), run, sent,
    nights * math.random(50, 200), math.random(0, 49), start, start + 86400 * nights))
end
"""


def _bytes_for_an_order(policy: str, seconds: int, connections: int) -> float:
    with service() as server:
        settings = {"resources": {f"r{i}": 20 for i in range(50)}, "per": "day", "policy": policy}
        server.http.put("/pools/wide", json=settings).raise_for_status()
        run_wrk(server.url, 'local run = "first"' + _STAYS, connections, 3)
        process = psutil.Process(server.process.pid)
        before = process.io_counters().write_chars
        orders = clean(run_wrk(server.url, 'local run = "second"' + _STAYS, connections, seconds)).requests
        return float((process.io_counters().write_chars - before) / orders)


@main.command()
@click.option("--seconds", default=15, type=click.IntRange(1, 600), show_default=True)
@click.option("--connections", default=64, type=click.IntRange(1, 1000), show_default=True)
def written(seconds: int, connections: int) -> None:
    """The bytes that the service writes for an order, its answer included, on 50 resources and 700 days."""
    auto, cap = (_bytes_for_an_order(policy, seconds, connections) for policy in ("auto", "fcfs"))
    measured = f"{auto:,.0f} against {cap:,.0f}: {auto / cap:.2f} times"
    row("Bytes written for an order, `auto` over `fcfs`", measured, "2 times", auto <= 2 * cap)


if __name__ == "__main__":
    main()
