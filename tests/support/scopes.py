"""Going through every route of the OpenAPI document with keys that have a scope."""

import json

ADMIN = {"authorization": "Bearer admin"}
SECRET = 730519.0
"""Every figure outside the keys' scopes has these digits, and every name there has "hidden"."""
_SOLD_BY = {"ours": {"per": "day"}, "renewing": {"renew": "day"}, "hidden-pool": {"per": "day"}}


async def prepare(ask):
    """`ask(method, path, **more)` sends a request. Returns the headers of each key."""
    for pool, sold_by in _SOLD_BY.items():
        rules = {"hidden-rule": {"min_price": 1e-9}}
        settings = {"resources": {"mine": 50, "mine/*": 5, "hidden": 10 * SECRET}, "rules": rules} | sold_by
        await ask("PUT", f"/pools/{pool}", json=settings, headers=ADMIN)
        theirs = {"id": "hidden-order", "reward": SECRET, "demand": {"hidden": SECRET}, "segment": "hidden"}
        for order in (theirs, {"id": "o", "reward": 0.0, "demand": {"mine": 1, "mine/a": 1, "hidden": 0}}):
            assert (await ask("POST", "/decide", json=order | {"pool": pool}, headers=ADMIN)).is_success
    asked = {role: {"role": role, "pools": ["other"]} for role in ("read", "client", "admin")}
    asked["resources"] = {"role": "read", "pools": ["ours", "renewing"], "resources": ["mine", "mine/*"]}
    await ask("PUT", "/pools/other", json={"resources": {"mine": 1}, "per": "day"}, headers=ADMIN)
    keys = {}
    for name, scope in asked.items():
        made = await ask("POST", "/keys", json={"name": f"hidden-{name}"} | scope, headers=ADMIN)
        keys[name] = {"authorization": f"Bearer {made.json()['key']}"}
    return keys


def requests_about(document, pool):
    """For each route, a request that an admin could make about the pool."""
    order = {"pool": pool, "reward": 9, "demand": {"hidden": 1}}
    bodies = {
        "decide": [order, order | {"segment": "s"}, json.dumps(order) + " " * 2**17],
        "decide_batch": [
            {"pool": pool, "orders": [{"reward": 9, "demand": {"hidden": 1}}] * count} for count in (1, 9000)
        ]
        + [{"pool": pool, "orders": [order | {"segment": "s"}]}],
        "quote": [order],
        "create_key": [{"name": "more", "role": "admin"}],
    }
    for path, operations in document["paths"].items():
        filled = path.format(
            id=pool, order="hidden-order", name="hidden-admin" if "keys" in path else "hidden-rule"
        )
        query = f"?pool={pool}&order=hidden-order&before=1&by=resource,segment"
        for method, operation in operations.items():
            example = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            examples = [each["value"] for each in example.get("examples", {}).values()][:1] or [None]
            for body in bodies.get(operation["operationId"], examples):
                headers = {
                    "bidprice-pool": pool,
                    "bidprice-demand": "hidden=1",
                    "content-type": "application/json",
                }
                content = body if body is None or isinstance(body, str) else json.dumps(body)
                yield method.upper(), filled + query, content, headers, "401" in operation["responses"]


async def everything(ask):
    paths = [f"/pools/{pool}{rest}" for pool in _SOLD_BY for rest in ("", "/orders", "/updates")]
    return [(await ask("GET", path, headers=ADMIN)).text for path in (*paths, "/keys")]


async def check_every_route(ask, keys):
    document, before = (await ask("GET", "/openapi.json")).json(), await everything(ask)
    lists, shown = ("/pools?", "/metrics?", "/key?"), set()
    for name, key in keys.items():
        for pool in ("hidden-pool", "no-such-pool", *(("ours", "renewing") * (name == "resources"))):
            for method, path, content, headers, needs_a_key in requests_about(document, pool):
                answer = await ask(method, path, content=content, headers=headers | key)
                told = (answer.text + str(answer.headers)).replace(f"hidden-{name}", "")
                about = name, method, path, answer.status_code, told[:300]
                assert "hidden" not in told, about
                assert f"{SECRET:.0f}" not in told, about
                if pool in ("ours", "renewing") and method == "GET":
                    shown |= {path.split("?")[0]} if answer.is_success and "mine" in told else set()
                elif needs_a_key and not (path.startswith(lists) and method == "GET"):
                    assert (answer.status_code, "bidprice-owner" in told) == (403, False), about
    assert await everything(ask) == before
    return shown
