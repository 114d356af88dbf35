"""Routes for a pool's rules."""

from functools import partial
from typing import Annotated

from fastapi import Path, Response
from pydantic_core import to_json

from bidprice.api.json_bodies import json_response, parse_body
from bidprice.api.parameters import Body, IfMatch, KeyName, PoolName, TheService, etag
from bidprice.api.problems import documented
from bidprice.api.schemas import json_body, router_for
from bidprice.model import bodies
from bidprice.model.fields import POOL_ID_PATTERN
from bidprice.model.rules import RULE, RuleFields, RuleList, pairs_of

router = router_for("rules")

RuleName = Annotated[str, Path(pattern=POOL_ID_PATTERN, examples=["summer-floor"])]
_RULES: dict[str, object] = {
    "a floor": {"min_price": 80, "note": "agreed with the owner"},
    "a closed segment": {"segments": ["agency"], "weekdays": ["fri", "sat"], "closed": True},
}


@router.get("/pools/{id}/rules", response_model=RuleList, responses=documented(404, 422))
async def list_rules(service: TheService, id: PoolName) -> Response:
    """The rules, by name. The `ETag` is that of the settings."""
    settings, version = await service.versioned_settings(id)
    rules = RuleList.model_construct(rules=settings.rules)
    response = await json_response(service, rules, sum(map(pairs_of, settings.rules.values())))
    response.headers.update(etag(version))
    return response


@router.put(
    "/pools/{id}/rules/{name}",
    response_model=RuleFields,
    responses=documented(404, 412, 413, 415, 422) | {201: {"model": RuleFields, "description": "Created."}},
    openapi_extra=json_body(RuleFields, _RULES),
)
async def set_rule(
    service: TheService, id: PoolName, name: RuleName, body: Body, if_match: IfMatch, key: KeyName
) -> Response:
    """Add a rule, or replace it whole. It applies from the next order on. Safe to repeat."""
    rule = await parse_body(service, partial(bodies.parse, RULE), body, lists=2)
    is_new, version = await service.set_rule(id, name, rule, if_match, key)
    return Response(to_json(rule), 201 if is_new else 200, etag(version), "application/json")


@router.delete("/pools/{id}/rules/{name}", status_code=204, responses=documented(404, 412, 422))
async def delete_rule(
    service: TheService, id: PoolName, name: RuleName, if_match: IfMatch, key: KeyName
) -> Response:
    _, version = await service.set_rule(id, name, None, if_match, key)
    return Response(status_code=204, headers=etag(version))
