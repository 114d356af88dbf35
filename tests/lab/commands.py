"""Running the lab's commands in this process, as a user would from a shell."""

import json
from typing import NamedTuple

import pytest

from bidprice.cli.main import main

CONTRACT = {
    "policy",
    "orders",
    "accepted",
    "revenue",
    "hindsight",
    "regret",
    "violation",
    "resolves",
    "seconds",
}


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def results(self):
        assert self.status == 0, self.err
        return json.loads(self.out)["results"]

    @property
    def refusal(self):
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self.err
        return self.err


def command(capsys, words, *more):
    with pytest.raises(SystemExit) as ended:
        main([*words.split(), *map(str, more)])
    return Ran(ended.value.code, *capsys.readouterr())
