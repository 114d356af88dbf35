"""How a gateway turns a model call into an order."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from string import Formatter
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter

from bidprice.model.fields import Amount, Count, HoldSeconds, PoolId
from bidprice.model.limits import MAX_NAME_LENGTH

Unit = Literal["dollars", "tokens", "input_tokens", "output_tokens", "calls"]
LABELS = ("team", "team_id", "user", "end_user", "key", "organization", "model")
_NOT_IN_NAMES = re.compile(r"[\x00-\x1f\x7f=|*\ud800-\udfff]")


class Use(NamedTuple):
    """What a call is expected to use, or has used."""

    input_tokens: float
    output_tokens: float
    dollars: float
    calls: float = 1.0

    @property
    def tokens(self) -> float:
        return self.input_tokens + self.output_tokens


def _with_known_labels(template: str) -> str:
    for _, label, format, conversion in Formatter().parse(template):
        if label is not None and (label not in LABELS or format or conversion):
            raise ValueError(f"may have in braces only {', '.join(LABELS)}")
    return template


Template = Annotated[str, Field(min_length=1), AfterValidator(_with_known_labels)]


class Terms(NamedTuple):
    """An order's, in any amounts."""

    units: dict[str, Unit]
    """By resource."""
    segment: str
    weight: float
    reward_unit: Unit

    def demand(self, use: Use) -> dict[str, float]:
        """Rounded to what the ledger keeps, which would round a float's last digits up."""
        return {name: round(getattr(use, unit), 9) for name, unit in self.units.items()}

    def reward(self, use: Use) -> float:
        return self.weight * float(getattr(use, self.reward_unit))


class GatewaySettings(BaseModel):
    """docs/guides/litellm.md says what each means."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    url: str | list[str] = "http://127.0.0.1:8000"
    key: str | None = Field(None, repr=False)
    pool: PoolId = "default"
    demand: Annotated[dict[Template, Unit], Field(min_length=1)]
    segment: Template = "{team}"
    weights: dict[str, Amount] = {}
    reward: Unit | None = None
    fail: Literal["open", "closed"] = "open"
    timeout_seconds: Annotated[float, Field(gt=0, le=60)] = 0.5
    hold_seconds: HoldSeconds = 600.0
    default_output_tokens: Count = 1024
    queue: Path = Path("bidprice-queue.db")
    queue_limit: Count = 1_000_000

    def terms(self, labels: Mapping[str, object]) -> Terms:
        """A label that a call lacks is `none`, so that no call is outside the caps."""
        values = {it: _NOT_IN_NAMES.sub("_", str(labels.get(it) or "")).strip() or "none" for it in LABELS}
        units = {_name(template, values): unit for template, unit in self.demand.items()}
        segment, reward_unit = _name(self.segment, values), self.reward or next(iter(self.demand.values()))
        return Terms(units, segment, self.weights.get(segment, 1.0), reward_unit)


GATEWAY_SETTINGS = TypeAdapter(GatewaySettings)


def _name(template: str, values: Mapping[str, str]) -> str:
    """One that is too long ends in a digest, so that it stays apart from others."""
    if len(name := template.format_map(values)) <= MAX_NAME_LENGTH:
        return name
    return name[: MAX_NAME_LENGTH - 16] + hashlib.sha256(name.encode()).hexdigest()[:16]
