"""Sends the pool `other` an order every few milliseconds until its input closes, then prints how it fared."""

import http.client
import json
import select
import sys
import time
import uuid

_PAUSE_SECONDS = 0.005
_LONGEST_RUN_SECONDS = 900


def main(port: int, key: str) -> None:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {key}"}
    worst, errors, end = 0.0, 0, time.monotonic() + _LONGEST_RUN_SECONDS
    print(flush=True)
    while time.monotonic() < end:
        order = {"pool": "other", "id": str(uuid.uuid4()), "reward": 1 + time.time() % 1, "demand": [1]}
        started = time.perf_counter()
        connection.request("POST", "/decide", json.dumps(order).encode(), headers)
        with connection.getresponse() as response:
            response.read()
        worst, errors = max(worst, time.perf_counter() - started), errors + (response.status != 200)
        if select.select([sys.stdin], [], [], _PAUSE_SECONDS)[0]:
            break
    print(json.dumps([worst, errors]))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
