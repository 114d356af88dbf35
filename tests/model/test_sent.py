from dataclasses import fields

from bidprice import Decision
from bidprice.model.sent import Answer


def test_an_answer_has_the_fields_that_the_api_documents():
    assert Answer.__struct_fields__ == tuple(field.name for field in fields(Decision))
