"""For each limit in docs/limits.md, the largest permitted input and the first that is refused."""

import gzip
import io
import uuid
import zipfile
from collections.abc import Callable
from typing import Any

from benchmarks.isolating.stand import HEADERS, Stand, batch, case, names
from bidprice.files.formats import MAX_UNPACKED_BODY_BYTES
from bidprice.model import limits

ORDER = {"reward": 1, "demand": [1]}


def table(header: str, row: Callable[[int], str], size: int) -> bytes:
    """A CSV file of nearly so many bytes."""
    rows = "".join(map(row, range(1000))).encode()
    return f"{header}\n".encode() + rows * ((size - len(header) - 1) // len(rows))


def workbook(rows: int) -> bytes:
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships><Relationship Id="a" Type="{links}/{{}}" Target="{{}}"/></Relationships>'
    sheets = '<sheets><sheet name="a" sheetId="1" r:id="a"/></sheets>'
    header = '<row><c r="A1" t="str"><v>reward</v></c><c r="B1" t="str"><v>r0</v></c></row>'
    row = '<row><c r="A{0}"><v>{1}</v></c><c r="B{0}"><v>1</v></c></row>'
    cells = "".join(row.format(n, n % 977) for n in range(2, rows + 2))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, text in {
            "_rels/.rels": link.format("officeDocument", "xl/workbook.xml"),
            "xl/_rels/workbook.xml.rels": link.format("worksheet", "worksheets/a.xml"),
            "xl/workbook.xml": f'<workbook {space} xmlns:r="{links}">{sheets}</workbook>',
            "xl/worksheets/a.xml": f"<worksheet {space}><sheetData>{header}{cells}</sheetData></worksheet>",
        }.items():
            archive.writestr(path, text)
    return file.getvalue()


def refused_unread(stand: Stand, route: str, length: int) -> None:
    head = [
        f"{route} HTTP/1.1",
        "Host: localhost",
        f"Content-Length: {length}",
        *map(": ".join, HEADERS.items()),
    ]
    caller = stand.connect()
    caller.sendall("\r\n".join([*head, "", ""]).encode())
    if b" 413 " not in caller.recv(100):
        raise SystemExit(f"{route} took {length} bytes")


@case("amounts, ids, names, times and counts at their limits", scales=False)
def _(stand: Stand) -> None:
    pool, name = "p" * 64, "n" * limits.MAX_NAME_LENGTH
    most: dict[str, Any] = {"resources": {name: 1e15}, "horizon": 10**12, "resolve_every": 10**12}
    most |= {
        "opens_at": "1900-01-01T00:00:00",
        "closes_at": "2999-12-31T23:59:59",
        "time_zone": "America/New_York",
    }
    order = {"pool": pool, "id": "i" * 128, "reward": 1e15, "demand": [1e15], "hold_seconds": 30 * 86_400}
    past: dict[str, Any] = {"horizon": 10**12 + 1, "resolve_every": 10**12 + 1, "resources": {name + "n": 1}}
    past |= {"opens_at": "1899-12-31T23:59:59", "closes_at": "3000-01-01T00:00:00"}
    with stand.measuring():
        stand.ask(f"PUT /pools/{pool}", most)
        stand.ask("POST /decide", order)
        stand.ask("POST /decide", {"pool": pool, "reward": 1, "demand": [1e-300]})
        stand.refuse(f"PUT /pools/{pool}p", most, 422)
        for field, value in past.items():
            stand.refuse("PUT /pools/a", most | {field: value}, 422)
        for field, value in {
            "id": "i" * 129,
            "reward": 1e15 + 1,
            "demand": [1e15 + 1],
            "hold_seconds": 30 * 86_400 + 1,
        }.items():
            stand.refuse("POST /decide", order | {field: value}, 422)


@case("a batch of 10,000 orders with the longest ids, and the page of the log that holds it")
def _(stand: Stand) -> None:
    stand.create("default", names(1))
    count = stand.sized(limits.MAX_BATCH_ORDERS)
    orders = [ORDER | {"id": (uuid.uuid4().hex * 4)} for _ in range(count + 1)]
    most, more = batch(orders[:-1]), batch(orders)
    with stand.measuring():
        stand.ask("POST /decide/batch", most)
        stand.refuse("POST /decide/batch", more, 422)
        for form in ("csv", "jsonl"):
            stand.ask(f"GET /pools/default/orders?limit={count}&format={form}")
        stand.refuse(f"GET /pools/default/orders?limit={count + 1}", None, 422)


@case("bodies of 8 MiB: blank, one long text, nested, and of unknown fields")
def _(stand: Stand) -> None:
    stand.create("default", names(1))
    size = stand.sized(limits.MAX_BODY_BYTES)
    unknown = b"{%b}" % b",".join(b'"%x":0' % n for n in range(size // 11))
    wrong = [
        b'{"id":"%b"}' % (b"a" * (size - 9)),
        b"[" * size,
        b'{"orders":[%b]}' % (b"[[]]," * (size // 6)),
        unknown,
    ]
    wrong += [b'{"%b":%b}' % (field, unknown) for field in (b"demand", b"resources")] + [
        b'{"orders":[%b]}' % unknown
    ]
    routes = ("POST /decide", "POST /decide/batch", "POST /quote", "PUT /pools/a", "PATCH /pools/default")
    with stand.measuring():
        stand.ask("POST /decide", b'{"reward":1,"demand":[1]}'.ljust(size))
        for route in (*routes, "POST /pools/default/orders/a/confirm"):
            refused_unread(stand, route, limits.MAX_BODY_BYTES + 1)
            for body in wrong:
                stand.ask(route, body, [422])


@case("a pool of 20,000 resources with the longest names: made, sold, read, changed and deleted")
def _(stand: Stand) -> None:
    each = dict.fromkeys(names(stand.sized(limits.MAX_RESOURCES), limits.MAX_NAME_LENGTH), 9)
    with stand.measuring():
        stand.ask(
            "PUT /pools/default",
            {"resources": each, "overbooking": each, "initial_prices": each, "renew": "day"},
        )
        stand.refuse("PATCH /pools/default", {"resources": {"one more": 1}}, 422)
        for number in range(3):
            stand.ask(
                "POST /decide",
                {"id": str(number), "reward": 1e6 * 1000**number, "demand": dict.fromkeys(each, 0.1)},
            )
        stand.ask("POST /quote", {"reward": 1, "demand": each})
        stand.ask("POST /pools/default/orders/0/confirm", {"demand": dict.fromkeys(each, 0.2)})
        stand.ask("POST /pools/default/orders/1/cancel")
        stand.ask("PATCH /pools/default", {"resources": dict.fromkeys(each, 10)})
        for path in ("state", "metrics", "pools/default", "pools/default/trace", "pools/default/orders"):
            stand.ask(f"GET /{path}")
        stand.ask("GET /pools/default/trace?" + "&".join(["resource=a"] * 100))
        stand.refuse("GET /pools/default/trace?" + "&".join(["resource=a"] * 101), None, 422)
        stand.ask("DELETE /pools/default")


@case("a history of 64 MiB, with as many amounts as are kept")
def _(stand: Stand) -> None:
    stand.create("default", names(16), 1e5)
    body = table(
        ",".join(["reward", *names(16)]),
        lambda n: f"{n}" + f",{1 + n % 7}" * 16 + "\n",
        stand.sized(limits.MAX_HISTORY_BYTES),
    )
    with stand.measuring():
        stand.ask("PUT /pools/default/history", body)
        refused_unread(stand, "PUT /pools/default/history", limits.MAX_HISTORY_BYTES + 1)
        stand.wait(lambda: not stand.state()["resolves"]["running"])
        stand.ask("DELETE /pools/default/history")


@case("a history of 900,000 rows as xlsx")
def _(stand: Stand) -> None:
    stand.create("default", names(1), 1e5)
    body = workbook(stand.sized(900_000))
    with stand.measuring():
        stand.ask("PUT /pools/default/history", body)


@case("a small gzip history that unpacks to the limit")
def _(stand: Stand) -> None:
    stand.create("default", names(1), 1e5)
    row = b"7,1," + b"x" * 123 + b"\n"
    body = gzip.compress(b"reward,r0,note\n" + row * stand.sized(MAX_UNPACKED_BODY_BYTES // len(row) - 1))
    with stand.measuring():
        stand.ask("PUT /pools/default/history", body)


@case("a history of 1,001 seasons, and more histories than may wait")
def _(stand: Stand) -> None:
    stand.create("default", names(1), 1e5)
    body = ("season,reward,r0\n" + "".join(f"{n},{n % 7},1\n" for n in range(1001))).encode()
    count = stand.sized(limits.MAX_HISTORIES_AT_ONCE + limits.MAX_WAITING_HISTORIES + 6)
    with stand.measuring():
        statuses = stand.all_at_once("PUT /pools/default/history", [body] * count, (200, 503), count)
    if (503 in statuses) != stand.is_full:
        raise SystemExit(f"the histories got {statuses}")


@case("more orders, and more bytes of bodies, than may wait")
def _(stand: Stand) -> None:
    for pool in names(4):
        stand.create(pool, names(1))
    small = [batch([ORDER] * 9000, f"r{n % 4}") for n in range(stand.sized(40))]
    large = [batch([ORDER], f"r{n % 4}").ljust(limits.MAX_BODY_BYTES) for n in range(stand.sized(60))]
    with stand.measuring():
        for bodies in (small, large):
            stand.all_at_once("POST /decide/batch", bodies, (200, 503), len(bodies))


@case("the largest samples, of `auto` and of `multi-start`")
def _(stand: Stand) -> None:
    for pool in ("auto", "multi-start"):
        stand.create(pool, names(16), 1e6, policy=pool, horizon=10**7)
    orders = [{"reward": n % 997, "demand": [1 + (n * k) % 7 for k in range(16)]} for n in range(10_000)]
    with stand.measuring():
        for pool, batches in (("auto", 30), ("multi-start", 220)):
            body = batch(orders, pool)
            for _ in range(stand.sized(batches)):
                stand.ask("POST /decide/batch", body)


@case("1,001 seasons: read as a page, and pruned")
def _(stand: Stand) -> None:
    count = stand.sized(1000)
    stand.create("default", names(50), renew="hour", horizon=None, policy="fcfs")
    for hour in range(count + 2):
        stand.travel(hours=hour)
        stand.ask(
            "POST /decide/batch",
            batch({"id": uuid.uuid4().hex, "reward": 1, "demand": {"r0": 1}} for _ in range(50)),
        )
    with stand.measuring():
        stand.ask(f"GET /pools/default/seasons?limit={count}")
        stand.refuse(f"GET /pools/default/seasons?limit={count + 1}", None, 422)
        stand.ask(f"DELETE /pools/default/seasons?before={count}")
