"""A program written against a release keeps working: nothing that it could use has gone."""

import copy

import click
import pytest

import bidprice
from tests.promises import cli_surface, http_surface, python_surface
from tests.promises.record import read_surface
from tests.promises.surface import RELEASES, as_text, breaks, collect, from_text
from tests.support.server import Server


def recorded(release):
    return from_text((release / "surface.txt").read_text())


def test_the_first_release_is_kept_with_every_part_of_its_surface():
    [first] = [release for release in RELEASES if release.name == "bc55cd8"]
    parts = {piece.split()[0] for piece in recorded(first)}
    assert parts == {"python", "cli", "output", "http", "metric", "log"}


def test_nothing_that_was_released_has_gone(tmp_path):
    today = from_text(as_text(read_surface(tmp_path)))
    found = [f"{release.name}: {line}" for release in RELEASES for line in breaks(recorded(release), today)]
    assert not found, "\n".join(found)


# The rest shows that the check can fail: each test damages the real thing, and reads its surface again.


def python():
    return collect(python_surface.facts(bidprice))


def test_a_name_a_method_or_a_property_that_goes_is_a_break(monkeypatch):
    before = python()
    monkeypatch.setattr(bidprice, "__all__", [name for name in bidprice.__all__ if name != "NotFound"])
    monkeypatch.delattr(bidprice.Pool, "quote")
    monkeypatch.delattr(bidprice.Decisions, "reasons")
    gone = {f"python {name}: is gone" for name in ("NotFound", "Pool.quote", "Decisions.reasons")}
    assert gone <= set(breaks(before, python()))


def test_a_field_that_goes_from_a_returned_object_is_a_break(monkeypatch):
    before = python()
    monkeypatch.delitem(bidprice.PoolState.model_fields["pace"].annotation.model_fields, "progress")
    assert breaks(before, python()) == ["python PoolState.pace.progress: is gone"]


def test_an_exception_that_loses_a_base_is_a_break(monkeypatch):
    before = python()
    monkeypatch.setitem(vars(bidprice), "InvalidInput", type("InvalidInput", (bidprice.BidpriceError,), {}))
    assert breaks(before, python()) == ["python InvalidInput: no longer is a ValueError"]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda self, a, b=1: None, ["(c): is gone"]),
        (lambda self, a, b=2, *, c=None: None, ["(b): no longer default 1"]),
        (lambda self, a, *, b=1, c=None: None, ["(b): no longer at position 2"]),
        (lambda self, a, new=0, b=1, *, c=None: None, ["(b): no longer at position 2"]),
        (lambda self, a, /, b=1, *, c=None: None, ["(a): no longer by name"]),
        (lambda self, a, b=1, *, c=None, new: None, [": now requires new"]),
        (lambda self, a=0, b=1, c=None, new=0, **more: None, []),
    ],
)
def test_parameters_may_be_added_or_eased_but_not_changed(monkeypatch, changed, expected):
    monkeypatch.setattr(bidprice.Pool, "quote", lambda self, a, b=1, *, c=None: None)
    before = python()
    monkeypatch.setattr(bidprice.Pool, "quote", changed)
    assert breaks(before, python()) == [f"python Pool.quote{line}" for line in expected]


def test_a_new_method_is_no_break_whatever_it_requires(monkeypatch):
    before = python()
    monkeypatch.setattr(bidprice.Pool, "new", lambda self, needed: None, raising=False)
    assert python()["python Pool.new"] == {"called", "requires needed"}
    assert breaks(before, python()) == []


def test_flags_may_be_added_but_not_changed(monkeypatch):
    root = cli_surface.root_command()
    before, serve = collect(cli_surface.facts(root)), root.get_command(click.Context(root), "serve")
    flags = {parameter.opts[0]: parameter for parameter in serve.params}
    monkeypatch.setattr(serve, "params", [*serve.params, click.Option(["--new"])])
    assert breaks(before, collect(cli_surface.facts(root))) == []
    serve.params.remove(flags["--host"])
    serve.params.append(click.Option(["--needed"], required=True))
    monkeypatch.setattr(flags["--data"], "envvar", None)
    monkeypatch.setattr(flags["--port"], "default", 80)
    monkeypatch.setattr(flags["--port"], "type", click.IntRange(1, 70_000))
    monkeypatch.setattr(flags["--log-level"], "type", click.Choice(["info", "warning", "error", "new"]))
    assert set(breaks(before, collect(cli_surface.facts(root)))) == {
        "cli bidprice serve: now requires --needed",
        "cli bidprice serve --host: is gone",
        "cli bidprice serve --data: no longer from $BIDPRICE_DATA",
        "cli bidprice serve --port: no longer default 8000",
        "cli bidprice serve --port: now minimum 1",
        "cli bidprice serve --log-level: no longer may be debug",
    }


def test_routes_and_their_fields_may_be_added_but_not_changed():
    with Server("--store", "memory") as server:
        document = server.http.get("/openapi.json").json()
    before, paths = collect(http_surface.declared_facts(document)), document["paths"]

    def schema(holder):
        name = holder["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
        return document["components"]["schemas"][name]

    order = schema(paths["/decide"]["post"]["requestBody"])
    decision = schema(paths["/decide"]["post"]["responses"]["200"])
    paths["/new"] = copy.deepcopy(paths["/decide"])
    order["properties"]["new"] = {"type": "object", "required": ["part"]}
    decision["properties"]["new"] = {"type": "string"}
    decision["required"].append("new")
    body = paths["/quote"]["post"]["requestBody"]["content"]["application/json"]
    body["schema"] = {"anyOf": [body["schema"], {"type": "object", "required": ["another_shape"]}]}
    assert breaks(before, collect(http_surface.declared_facts(document))) == []

    del paths["/healthz"], paths["/state"]["get"]["parameters"], order["properties"]["hold_seconds"]
    order["required"] = ["new"]
    decision["required"].remove("price")
    decision["properties"]["reason"] = {"type": "string", "enum": ["accepted", "below_price", "no_capacity"]}
    assert set(breaks(before, collect(http_surface.declared_facts(document)))) >= {
        "http GET /healthz: is gone",
        "http GET /state query pool: is gone",
        "http POST /decide body $.hold_seconds: is gone",
        "http POST /decide body $: now requires new",
        "http POST /decide answer $.price: no longer always there",
        "http POST /decide answer $.reason: no longer may be closed",
    }
