"""Short ways to ask the app for things, and to check its refusals."""

import json


async def decide(http, reward, demand, **more):
    reply = await http.post("/decide", json={"reward": reward, "demand": demand, **more})
    return reply.raise_for_status().json()


async def get(http, path, **query):
    return (await http.get(path, params=query)).raise_for_status().json()


async def seats(http):
    return (await get(http, "/state"))["resources"]["seats"]


async def send_raw(http, method, path, body):
    return await http.request(method, path, content=body, headers={"content-type": "application/json"})


def lines(reply):
    return [json.loads(line) for line in reply.raise_for_status().text.splitlines()]


def refusal(reply):
    """The status and the field of what must be a problem document."""
    assert reply.headers["content-type"] == "application/problem+json", reply.text
    problem = reply.json()
    assert problem["status"] == reply.status_code
    assert problem["title"]
    assert problem["detail"].startswith(problem.get("field", ""))
    assert ("retry-after" in reply.headers) == (reply.status_code == 503)
    return reply.status_code, problem.get("field")
