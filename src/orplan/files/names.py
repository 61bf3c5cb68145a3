"""One spelling for each surgeon, procedure, room and piece of equipment, across a department's tables."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from orplan.domain import Department
from orplan.files import values
from orplan.files.limits import MAX_LIST_ITEMS
from orplan.files.text import content, fold

_LONGEST_NAME_WORDS = 8


class Spellings:
    """Names that differ only in letter case, spacing or curly quotes are one name, spelled as it first came."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._known: dict[str, str] = {}
        self._apart: set[str] = set()
        for name in names:
            self.apart(name)

    def __contains__(self, name: str) -> bool:
        return fold(name) in self._known

    def one(self, text: str) -> str:
        return text if text in self._apart else self._known.setdefault(fold(text), values.name(text))

    def apart(self, text: str) -> str:
        """Keep this very spelling, even beside another."""
        self._known.setdefault(fold(text), text)
        self._apart.add(text)
        return text

    def learn_separated(self, cells: Iterable[str]) -> None:
        """Names with spaces are known from the cells that set them apart with ; or |."""
        for cell in dict.fromkeys(cells):
            for part in re.split(r"[;|]", content(cell)) if re.search(r"[;|]", cell) else ():
                self._known.setdefault(fold(part), part.strip())

    def several(self, text: str) -> frozenset[str]:
        """A list. ; and | always separate; spaces and commas do unless they are inside a known name."""
        if len(text) > 20 * MAX_LIST_ITEMS:
            raise ValueError("the list is too long")
        if re.search(r"[;|]", text):
            parts = [part.strip() for part in re.split(r"[;|]", text)]
        else:
            parts = [text] if text in self else self._words(text.split())
        if len(parts) > MAX_LIST_ITEMS:
            raise ValueError(f"more than {MAX_LIST_ITEMS} names")
        return frozenset(self.one(part) for part in parts if part)

    def _words(self, words: list[str]) -> list[str]:
        names = []
        while words:
            spans = range(min(len(words), _LONGEST_NAME_WORDS), 0, -1)
            count = next((count for count in spans if " ".join(words[:count]).rstrip(",") in self), 0)
            if count:
                names.append(" ".join(words[:count]).rstrip(","))
            elif all(part in self for part in words[0].split("/")):
                names += words[0].split("/")
            else:
                names += words[0].split(",")
            words = words[count or 1 :]
        return names


@dataclass(frozen=True)
class Names:
    surgeons: Spellings = field(default_factory=Spellings)
    procedures: Spellings = field(default_factory=Spellings)
    rooms: Spellings = field(default_factory=Spellings)
    equipment: Spellings = field(default_factory=Spellings)

    @classmethod
    def of(cls, department: Department) -> "Names":
        patients, blocks = department.waiting_list + department.arrivals, department.blocks
        surgeons = [patient.surgeon for patient in patients] + [name for block in blocks for name in block.surgeons]
        past = dict.fromkeys((case.surgeon, case.procedure) for case in department.history)
        return cls(
            Spellings(dict.fromkeys(surgeons + [surgeon for surgeon, _ in past if surgeon])),
            Spellings(dict.fromkeys([name for _, name in past] + [patient.procedure for patient in patients])),
            Spellings({block.room for block in blocks}),
            Spellings({name for block in blocks for name in block.equipment}),
        )


def room_called(department: Department, text: str) -> str:
    """As the department spells it, if it has that room."""
    rooms = Spellings(block.room for block in department.blocks)
    return rooms.one(text) if text in rooms else text
