"""1,000 mixed calls through the real LiteLLM proxy, while Bidprice is killed and restarted.

It makes an environment with LiteLLM and `bidprice-client`, and ends well only if the ledger equals the mock
model's own count. Run it with `python -m benchmarks.litellm_gateway`.
"""

import asyncio
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import aiohttp
import click
from aiohttp import web

from benchmarks.mock_model import WORD, MockModel
from bidprice import Client
from tests.support.postgres import free_port
from tests.support.server import Server

ROOT = Path(__file__).parents[1]
TEAMS = ("red", "green", "blue", "broke")
WAYS = ("plain", "plain", "stream", "stream", "drop", "break", "fail")
PRICE = 1e-6
HOLD_SECONDS = 10
POOL = {
    "id": "llm",
    "resources": {"company": 1000, "team/*": 1e9, "team/broke": 2000, "tokens-a-minute": 1e9},
    "per": {"company": "year", "team/*": "year", "team/broke": "year", "tokens-a-minute": "minute"},
}
# In place of LiteLLM's own keys and teams, which need its database.
AUTH = """from litellm.proxy._types import UserAPIKeyAuth
async def auth(request, api_key):
    return UserAPIKeyAuth(api_key=api_key, team_alias=api_key.removeprefix("sk-"))
"""


def install(folder: Path, requirement: str) -> Path:
    """Returns the `litellm` command."""
    if not (folder / "bin/litellm").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", requirement], check=True)
    for flags in ((), ("--force-reinstall", "--no-deps")):
        subprocess.run(
            [folder / "bin/pip", "install", "--quiet", *flags, ROOT / "clients/python"], check=True
        )
    return folder / "bin/litellm"


@contextmanager
def gateway(command: Path, folder: Path, service: str, model_port: int) -> Iterator[str]:
    model = {
        "model": "openai/gpt-4o-mini",
        "api_base": f"http://127.0.0.1:{model_port}/v1",
        "api_key": "none",
    }
    prices = {"input_cost_per_token": PRICE, "output_cost_per_token": PRICE}
    demand = {"company": "dollars", "team/{team}": "tokens", "tokens-a-minute": "tokens"}
    config = {
        "model_list": [{"model_name": "mock", "litellm_params": model | prices}],
        "router_settings": {"num_retries": 0, "disable_cooldowns": True},
        "general_settings": {"custom_auth": "auth.auth", "master_key": "sk-" + os.urandom(16).hex()},
        "litellm_settings": {"callbacks": ["bidprice_client.litellm.callback"], "telemetry": False},
        "callback_settings": {
            "bidprice": {"url": service, "pool": "llm", "demand": demand, "hold_seconds": HOLD_SECONDS}
        },
    }
    (folder / "config.yaml").write_text(json.dumps(config))
    (folder / "auth.py").write_text(AUTH)
    port, offline = (
        free_port(),
        {"LITELLM_LOCAL_MODEL_COST_MAP": "True", "LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS": "True"},
    )
    arguments = f"--config config.yaml --host 127.0.0.1 --port {port} --telemetry False".split()
    with (folder / "litellm.log").open("wb") as log:
        process = subprocess.Popen(
            [command, *arguments],
            cwd=folder,
            env=os.environ | offline | {"NO_PROXY": "*"},
            stdout=log,
            stderr=log,
        )
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()


async def wait_for(http: aiohttp.ClientSession, url: str) -> None:
    async with asyncio.timeout(180):
        while True:
            try:
                async with http.get(url):
                    return
            except aiohttp.ClientConnectionError:
                await asyncio.sleep(0.25)


async def call(http: aiohttp.ClientSession, url: str, way: str, team: str, length: int) -> str:
    """Returns how it ended."""
    body: dict[str, Any] = {
        "model": "mock",
        "messages": [{"role": "user", "content": f"{way} {team} {length}"}],
    }
    body |= {"max_tokens": 60, "stream": way in ("stream", "drop", "break")}
    async with http.post(
        f"{url}/v1/chat/completions", json=body, headers={"authorization": f"Bearer sk-{team}"}
    ) as answer:
        if answer.status == 429:
            is_clear = f"team/{team}" in await answer.text() and "retry-after" in answer.headers
            return "refused" if is_clear else "refused without the budget's name or a time"
        words = 0
        async for line in answer.content:
            words += line.count(WORD.encode())
            if way == "drop" and words == length:
                answer.close()
                break
        return (
            way
            if (answer.status, words) == ((500, 0) if way == "fail" else (200, length))
            else f"wrong: {way}"
        )


async def run(command: Path, folder: Path, calls: int) -> bool:
    model, model_port, port, chance = MockModel(), free_port(), free_port(), random.Random(1)
    await (runner := web.AppRunner(model.app)).setup()
    await web.TCPSite(runner, "127.0.0.1", model_port).start()
    (folder / "pool.json").write_text(json.dumps(POOL))
    todo = iter(
        enumerate([(chance.choice(WAYS), chance.choice(TEAMS), chance.randint(1, 50)) for _ in range(calls)])
    )
    ends, servers = Counter[str](), list[Server]()
    kills, in_turn = (calls // 4, 2 * calls // 3), asyncio.Lock()

    def serve() -> None:
        servers.append(Server(folder / "pool.json", "--data", folder / "data", port=port))
        servers[-1].wait_until_ready()

    async def caller(http: aiohttp.ClientSession, url: str) -> None:
        for number, asked in todo:
            async with in_turn:  # The calls that are under way go on.
                if number in kills:
                    servers[-1].kill()
                elif number - calls // 10 in kills:
                    await asyncio.to_thread(serve)
            ends[await call(http, url, *asked)] += 1

    try:
        serve()
        with (
            gateway(command, folder, servers[0].url, model_port) as url,
            Client(servers[0].url, pool="llm") as client,
        ):
            async with aiohttp.ClientSession() as http:
                await wait_for(http, f"{url}/health/liveliness")
                await asyncio.gather(*(caller(http, url) for _ in range(8)))
            await asyncio.sleep(HOLD_SECONDS + 2)  # for the queue, and for holds that could not be released
            state = client.state()
    finally:
        for server in servers:
            server.close()
        await runner.cleanup()
    pairs = {team: (state.resources[f"team/{team}"].sold, float(model.tokens[team])) for team in TEAMS}
    pairs["company"] = (state.resources["company"].sold, round(model.tokens.total() * PRICE, 9))
    click.echo(f"calls: {dict(ends)}; recorded from the queue: {state.recorded}; still held: {state.holds}")
    for name, (sold, counted) in pairs.items():
        click.echo(f"{name:8} ledger {sold:<12} model {counted}")
    is_exercised = ends.keys() == {*WAYS, "refused"} and state.recorded > 0
    return is_exercised and all(sold == counted for sold, counted in pairs.values())


@click.command()
@click.option("--calls", default=1000, type=click.IntRange(100, 100_000))
@click.option("--litellm", "requirement", default="litellm[proxy]==1.108.*")
@click.option("--environment", type=click.Path(path_type=Path), help="Keep LiteLLM's environment here.")
def main(calls: int, requirement: str, environment: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, started = Path(name), time.monotonic()
        command = install((environment or folder / "environment").resolve(), requirement)
        try:
            is_right = asyncio.run(run(command, folder, calls))
        except Exception:
            click.echo((folder / "litellm.log").read_text()[-4000:])
            raise
        click.echo(f"{'equal' if is_right else 'NOT as expected'}, in {time.monotonic() - started:.0f} s")
    sys.exit(not is_right)


if __name__ == "__main__":
    main()
