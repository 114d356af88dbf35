"""A typed FastAPI route that does nothing, on the service's own uvicorn settings. Started by `http_speed`."""

import json
import sys

import uvloop
from fastapi import FastAPI
from pydantic import BaseModel

from bidprice.api import server

app = FastAPI()


class Order(BaseModel):
    pool: str = "default"
    id: str | None = None
    reward: float
    demand: list[float]


class Answer(BaseModel):
    accepted: bool


@app.post("/decide")
async def decide(order: Order) -> Answer:
    return Answer(accepted=True)


@app.get("/healthz")
async def healthz() -> None:
    return None


if __name__ == "__main__":
    with server.bind("127.0.0.1", 0) as listener:
        listener.listen()
        print(json.dumps({"message": "serving", "url": server.url_of(listener)}), file=sys.stderr, flush=True)
        uvloop.run(server.Server(app).serve([listener]))
