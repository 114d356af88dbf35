"""Python callers can give every field of a body, by the same keywords everywhere."""

import inspect

import pytest

from bidprice import AsyncClient, Client, Pool
from bidprice.model import bodies

BODIES = {"decide": bodies.Order, "confirm": bodies.Confirmation, "amend": bodies.Amendment}


@pytest.mark.parametrize("kind", [Pool, Client, AsyncClient])
@pytest.mark.parametrize("method", BODIES)
def test_every_field_of_a_body_is_a_parameter(kind, method):
    parameters = inspect.signature(getattr(kind, method)).parameters
    assert set(BODIES[method].__annotations__) - {"pool"} <= set(parameters)


@pytest.mark.parametrize("keyword", ["revive", "segmnt"])
def test_a_keyword_that_a_method_lacks_is_refused_even_if_it_is_none(keyword):
    for caller in (Pool({"seats": 1}, horizon=1), Client()):
        with pytest.raises(TypeError, match=keyword):
            caller.quote(1, [1], **{keyword: None})
