"""Keys that are made while the service runs."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from bidprice.model.errors import InvalidInput
from bidprice.model.fields import FirstFault, PoolId, ResourceName
from bidprice.model.limits import MAX_KEY_SCOPE

RoleName = Literal["read", "client", "admin"]
_Some = Field(min_length=1, max_length=MAX_KEY_SCOPE)


class KeyRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    name: PoolId
    role: RoleName
    """`read` changes nothing, `client` also sends orders, and `admin` may do everything."""
    pools: Annotated[list[PoolId], _Some, FirstFault] | None = None
    """By default, all. They need not exist yet."""
    resources: Annotated[list[ResourceName], _Some, FirstFault] | None = None
    """For the role `read`. By default, all. A pattern such as `team-a/*` stands for the names that match."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.resources and self.role != "read":
            raise InvalidInput("is only for the role read", field="resources")
        return self


KEY_REQUEST = TypeAdapter(KeyRequest)


class KeyInfo(BaseModel):
    """A key, without its secret."""

    name: str
    role: RoleName
    pools: list[str] | None = None
    resources: list[str] | None = None
    created_at: datetime


class NewKey(KeyInfo):
    model_config = ConfigDict(use_attribute_docstrings=True)

    key: str = Field(repr=False)
    """The secret. It is never shown again, as only its hash is stored."""


class KeyList(BaseModel):
    keys: list[KeyInfo]
