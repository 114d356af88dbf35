"""The routes as the OpenAPI document declares them, and as a running service really answers them."""

import json
import re

from prometheus_client.parser import text_string_to_metric_families

from tests.promises.cli_surface import column_facts
from tests.promises.surface import LOWER_BOUNDS, UPPER_BOUNDS, json_facts

KEYS = {"anyone": None, "a client key": "client-key", "an admin key": "admin-key"}
_HEADERS = ("link", "www-authenticate")
_ORDER = {"reward": 9, "demand": {"seats": 1}}
# A route, then what fills its path, then the request.
_CALLS = (
    *[("PUT /pools/{}", ["default"], {"json": {"resources": {"seats": 5}, "renew": "day"}})] * 2,
    ("PATCH /pools/{}", ["default"], {"json": {"overbooking": {"seats": 1}}}),
    ("PUT /pools/{}", ["spare"], {"json": {"resources": {"seats": 5}, "horizon": 9}}),
    ("PUT /pools/{}/history", ["spare"], {"content": "reward,seats\n5,1\n"}),
    ("DELETE /pools/{}/history", ["spare"], {}),
    ("DELETE /pools/{}", ["spare"], {}),
    ("POST /decide", [], {"json": _ORDER | {"id": "held", "hold_seconds": 600}}),
    ("POST /decide", [], {"json": _ORDER | {"id": "held"}}),
    ("POST /decide", [], {"json": _ORDER | {"demand": [99]}}),
    ("POST /decide", [], {"json": _ORDER | {"demand": {"wings": 1}}}),
    ("POST /decide", [], {"json": _ORDER | {"pool": "spare"}}),
    ("POST /decide/batch", [], {"json": {"orders": [_ORDER, _ORDER | {"demand": [99]}]}}),
    ("POST /quote", [], {"json": _ORDER | {"demand": [99]}}),
    ("POST /pools/{}/orders/{}/confirm", ["default", "held"], {}),
    ("POST /pools/{}/orders/{}/cancel", ["default", "held"], {}),
    ("GET /pools/{}/orders/{}", ["default", "held"], {}),
    ("GET /pools/{}/orders", ["default"], {"params": {"limit": 1}}),
    ("GET /pools/{}/orders", ["default"], {"params": {"format": "csv"}}),
    ("DELETE /pools/{}/seasons", ["default"], {"params": {"before": 1}}),
    *[(f"GET /pools/{{}}{rest}", ["default"], {}) for rest in ("", "/seasons", "/trace")],
    *[(f"GET /{path}", [], {}) for path in ("", "docs", "state", "pools", "healthz", "readyz", "metrics")],
    *[(f"HEAD /{path}", [], {}) for path in ("healthz", "readyz")],
)


def declared_facts(document):
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            # The names of a path's parameters never cross the wire.
            route = f"http {method.upper()} {re.sub('{[^}]*}', '{}', path)}"
            yield route, None
            for parameter in operation.get("parameters", ()):
                if parameter["in"] != "path":
                    piece = f"{route} {parameter['in']} {parameter['name']}"
                    yield from _schema_facts(piece, parameter["schema"], schemas, is_input=True)
                    if parameter.get("required"):
                        yield route, f"requires {parameter['name']}"
            body = operation.get("requestBody", {})
            if body.get("required"):
                yield route, "requires a body"
            for media_type, content in body.get("content", {}).items():
                yield route, f"takes {media_type}"
                yield from _schema_facts(f"{route} body $", content["schema"], schemas, is_input=True)
            for status, answer in operation["responses"].items():
                for content in answer.get("content", {}).values():
                    piece = _answer_piece(route, int(status))
                    yield from _schema_facts(piece, content.get("schema", {}), schemas, is_input=False)


def _answer_piece(route, status):
    return f"{route} answer $" if status < 400 else "http error $"


def _schema_facts(piece, schema, schemas, *, is_input):
    def inside(suffix, inner):
        return _schema_facts(piece + suffix, inner, schemas, is_input=is_input)

    if "$ref" in schema:
        yield from inside("", schemas[schema["$ref"].rpartition("/")[2]])
    for part in schema.get("allOf", ()):
        yield from inside("", part)
    choices = [set(inside("", choice)) for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ()))]
    for pair in set().union(*choices):
        # A body that may take another shape requires only what all its shapes do.
        if not pair[1].startswith("requires") or all(pair in c for c in choices if (piece, "object") in c):
            yield pair
    if "type" in schema and (is_input or schema["type"] != "null"):
        yield piece, schema["type"]
    for value in schema.get("enum", [schema["const"]] if "const" in schema else ()):
        yield piece, f"may be {value}"
    if is_input:
        bounds = (bound for bound in (*UPPER_BOUNDS, *LOWER_BOUNDS) if bound in schema)
        yield from ((piece, f"{bound} {schema[bound]:.15g}") for bound in bounds)
        if schema.get("default") is not None:
            yield piece, f"default {json.dumps(schema['default'])}"
    for name in schema.get("required", ()):
        yield (piece, f"requires {name}") if is_input else (f"{piece}.{name}", "always there")
    for name, inner in schema.get("properties", {}).items():
        yield from inside(f".{name}", inner)
    for inner in (schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()):
        if isinstance(inner, dict):
            yield from inside(".*", inner)
    if "items" in schema:
        yield from inside("[]", schema["items"])


def answered_facts(http):
    """Of a new service with `KEYS`. Some answers are written without the models that the document shows."""
    for route, fillings, request in _CALLS:
        method, path = route.format(*fillings).split()
        for level, key in enumerate(KEYS.values()):
            headers = {"Authorization": f"Bearer {key}"} if key else {}
            answer = http.request(method, path, headers=headers, **request)
            if answer.status_code not in (401, 403):
                yield from ((f"http {route}", f"open to {caller}") for caller in list(KEYS)[level:])
                yield from _answer_facts(f"http {route}", answer)
                break
            yield from _answer_facts("http refusal", answer)


def _answer_facts(route, answer):
    media_type = answer.headers["content-type"].partition(";")[0] if answer.content else ""
    piece = _answer_piece(route, answer.status_code)
    yield route, f"answers {answer.status_code} {media_type}".strip()
    yield from ((route, f"sends {name}") for name in _HEADERS if name in answer.headers)
    if media_type == "text/csv":
        yield from column_facts("log csv", answer.text)
    elif media_type == "application/x-ndjson":
        yield from json_facts("log jsonl $", json.loads(answer.text.splitlines()[0]), {"seats"})
    elif media_type == "text/plain":
        yield from _metric_facts(answer.text)
    elif media_type.endswith("json"):
        # A trace has points only once some time has passed.
        found = json_facts(piece, answer.json(), {"seats"})
        yield from (pair for pair in found if not (route.endswith("/trace") and pair[0].endswith("[]")))


def _metric_facts(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples if family.name.startswith("bidprice") else ():
            yield f"metric {sample.name}", family.type
            yield from ((f"metric {sample.name}", f"label {label}") for label in sample.labels)
