"""An export's columns, and what each has been taken for so far."""

from collections.abc import Mapping, Sequence

from bidprice.files.combined import Combined, parts_of
from bidprice.files.guessing.candidates import Candidate
from bidprice.files.guessing.composites import dates_in_parts, nights_in_parts
from bidprice.files.guessing.vocabulary import TOKENS, Role
from bidprice.files.layout import Names, field_named, fold
from bidprice.files.options import Answer, ReadOptions, Unclear, advice, typed_in_a_shell, with_answers
from bidprice.files.table import Column, Table, listed, quoted
from bidprice.model.errors import InvalidInput


class Choices:
    """What the options say is never guessed."""

    def __init__(self, table: Table, given: ReadOptions) -> None:
        self.place, self.options = table.header_place, given
        self._columns = [
            Candidate(column, given.date_order) for column in table.columns if column.header.strip()
        ]
        self._names = Names(each.column.header for each in self._columns)
        self._date_order = given.date_order or next(
            filter(None, (it.shown_date_order for it in self._columns)), None
        )
        for each in self._columns:
            each.date_order = self._date_order
        self.is_ours = any(each.header == "reward" for each in self._columns)
        """Whether the file was written for us, and is no other system's export."""
        self.candidates = self._with_composites()
        self.taken: dict[str, Candidate] = {}
        """By field or resource."""
        self.notes: list[str] = []
        self._given = {field_named(name) or name for name in given.columns}
        self._said = {field_named(name) or name for name in (*given.columns, *given.constants)}
        for name, header in given.columns.items():
            if header and (candidate := self.headed(header)):
                self.taken[field_named(name) or name] = candidate
            elif header:
                headers = listed([each.header for each in self._columns])
                raise InvalidInput(
                    f"{self.place}: no single column is headed {quoted(header)}, only {headers}"
                )

    def _with_composites(self) -> list[Candidate]:
        """Each takes the place of its parts. What the options ignore is no candidate."""
        ignored = set(map(fold, self.options.ignore))
        found = [each for each in self._columns if fold(each.header) not in ignored]
        for parts, name in () if self.is_ours else (*dates_in_parts(found), *nights_in_parts(found)):
            if whole := self.headed("+".join(part.header for part in parts)):
                place = found.index(parts[0])
                found[place] = Candidate(whole.column, self._date_order, name)
                found[place].holds_dates = len(parts) == 3
                found = [each for each in found if each not in parts]
        return found

    def headed(self, header: str) -> Candidate | None:
        if (index := self._names.find(header)) is not None:
            return self._columns[index]
        column = self._names.column(header, [each.column for each in self._columns])
        return None if column is None else Candidate(column, self._date_order)

    def combined(self, sign: str, *parts: Candidate) -> Candidate:
        """Raises `InvalidInput` if the headers cannot be written as one, as when they hold that sign."""
        if found := self.headed(sign.join(each.header for each in parts)):
            return found
        headers = listed([each.header for each in parts])
        raise InvalidInput(f"{self.place}: cannot read {headers} as one; rename them without + and *")

    def guessed(self, name: str) -> Candidate | None:
        return None if name in self._given else self.taken.get(name)

    @property
    def free(self) -> list[Candidate]:
        """A count that multiplies a price is still free to be a resource, and a fee to be the reward."""
        read = [each.column for name, each in self.taken.items() if name != "cancellation_fee"]
        return self._apart_from(
            [it.parts[0] if isinstance(it, Combined) and it.is_product else it for it in read]
        )

    @property
    def unread(self) -> list[Candidate]:
        return self._apart_from([each.column for each in self.taken.values()])

    def _apart_from(self, columns: Sequence[Column]) -> list[Candidate]:
        parts = {id(part) for column in columns for part in parts_of(column)}
        return [each for each in self.candidates if parts.isdisjoint(map(id, parts_of(each.column)))]

    @property
    def is_an_ad_report(self) -> bool:
        return all(any(role in each.roles for each in self.candidates) for role in ("cost", "results"))

    @property
    def is_used_up(self) -> bool:
        """Whether the orders spend money or tokens, rather than take something for a time."""
        return self.is_an_ad_report or any(set(TOKENS) & set(each.roles) for each in self.candidates)

    def is_open(self, name: str) -> bool:
        return name not in self._said

    def ranked(self, role: Role) -> list[Candidate]:
        return sorted((each for each in self.free if role in each.roles), key=lambda each: each.roles[role])

    def best_of(self, role: Role) -> Candidate | None:
        """Where any of several would do."""
        return next(iter(self.ranked(role)), None)

    def best(self, role: Role, name: str) -> Candidate | None:
        """Raises `Unclear` if several fit equally well. `name` is what the column would be read as."""
        if not self.is_open(name) or not (ranked := self.ranked(role)):
            return None
        first = ranked[0]
        rivals = [each for each in ranked[1:] if each.roles[role] == first.roles[role]]
        if differing := [each for each in rivals if not each.says_the_same_as(first)]:
            raise self.unclear(name, [first, *differing])
        return first

    def take(self, name: str, candidate: Candidate | None) -> bool:
        if candidate:
            self.taken[name] = candidate
            self.add("column", name, candidate.header)
        return candidate is not None

    def add(self, key: str, name: str, value: str) -> None:
        self.options = self.options.adding(key, {name: value})
        if key in ("column", "set"):
            self._said.add(name)

    def question(self, problem: str, answers: Mapping[str, Answer]) -> Unclear:
        """Each answer comes by the condition under which it is the right one."""
        return Unclear.asking(f"{self.place}: {problem}", answers)

    def hint(self, remark: str, answers: Mapping[str, Answer]) -> None:
        """For a reading that is likely to be right as it is."""
        self.notes.append(with_answers(remark, answers))

    def unclear(self, name: str, columns: Sequence[Candidate], *, or_one: bool = False) -> Unclear:
        """`or_one` also offers the value 1 for every row."""
        answers = [("column", f"{name}={each.header}") for each in columns[:12]]
        hint = advice("column", typed_in_a_shell(f"{name}=HEADER"))
        if or_one:
            answers.append(("set", f"{name}=1"))
            hint += f", or count each row as one with {advice('set', typed_in_a_shell(f'{name}=1'))}"
        among = listed([each.header for each in columns])
        doubt = f"which of {among} is" if len(columns) > 1 else f"whether {among or 'any column'} is"
        return Unclear(f"{self.place}: cannot tell {doubt} `{name}`; name it with {hint}", answers=answers)


def ignoring(columns: Sequence[Candidate]) -> Answer:
    return "ignore", *(part.header.strip() for each in columns for part in parts_of(each.column))
