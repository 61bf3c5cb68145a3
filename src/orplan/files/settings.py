"""Reading and writing `settings.toml`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from orplan.domain import Finding, InputError, Settings
from orplan.files.decode import decode
from orplan.files.grid import check_size, refuse
from orplan.files.limits import FIRST_YEAR, LAST_YEAR, MAX_FINDINGS, MAX_SETTINGS_BYTES
from orplan.files.text import nearest, shown

FILE = "settings.toml"
Key = tuple[str | int, ...]
_PASTED = str.maketrans({"\xa0": " ", "\u3000": " ", "\u201c": '"', "\u201d": '"', "\u2018": "'", "’": "'", "−": "-"})


def read_settings(data: bytes) -> Settings:
    return settings_from_dict(parse_toml(data))


def settings_from_dict(raw: Mapping[str, Any]) -> Settings:
    settings, findings = sound_settings(raw)
    if findings:
        raise InputError(findings)
    return settings


def settings_bytes(settings: Settings) -> bytes:
    """What differs from the defaults."""
    return tomli_w.dumps(settings.model_dump(exclude_defaults=True, exclude_none=True, by_alias=True)).encode()


def parse_toml(data: bytes) -> dict[str, Any]:
    check_size(FILE, len(data), MAX_SETTINGS_BYTES)
    if re.search(rb"(?m)^[^=#\n.]*+(?:\.[^=#\n.]*+){500}", data):  # tomllib takes quadratic time over these
        raise refuse(FILE, "a key has too many parts")
    try:
        text = re.sub(r"\r\n?", "\n", decode(data).text)
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:  # perhaps pasted from a page or a word processor, or with True for true
            return tomllib.loads(re.sub(r"(?im)= *(true|false) *(?=#|$)", _lower, text.translate(_PASTED)))
    except RecursionError:
        raise refuse(FILE, "brackets are nested too deeply") from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        hint = "text needs quotes, a decimal mark is a point, a date is 2027-01-31 and a path has / for \\"
        raise refuse(FILE, f"not valid TOML: {error}; {hint}", int(line[1]) if line else None) from None


def _lower(match: re.Match[str]) -> str:
    return match[0].lower()


def sound_settings(raw: Mapping[str, Any]) -> tuple[Settings, list[Finding]]:
    """The settings without their faulty keys, and the faults; so the tables can be checked in the same run."""
    kept = dict(raw)
    faults = list(_truths_for_numbers(Settings, kept, ()))
    settings = None
    while settings is None:
        for key, _ in faults:
            _drop(kept, key)
        try:
            settings = Settings.model_validate(kept)
        except ValidationError as error:
            if error.error_count() > MAX_FINDINGS:
                return Settings(), [Finding(f"{error.error_count():,} keys are wrong; is this orplan's file?", FILE)]
            found = [(tuple(fault["loc"]), _cause(fault)) for fault in error.errors()]
            if all(fault in faults for fault in found):
                settings = Settings()
            faults += [fault for fault in found if fault not in faults]
    if (settings.start and not FIRST_YEAR <= settings.start.year <= LAST_YEAR) or type(kept.get("start")) is int:
        faults.append((("start",), f"write a date from {FIRST_YEAR} to {LAST_YEAR}, such as 2027-01-04"))
        settings = settings.model_copy(update={"start": None})
    return settings, [Finding(f"{_dotted(key)}: {cause}" if key else cause, FILE) for key, cause in faults]


def _dotted(key: Key) -> str:
    return ".".join(str(part)[:60] for part in key)


def _drop(raw: dict[str, Any], key: Key) -> None:
    name = str(key[0]) if key else ""
    if len(key) > 1 and isinstance(raw.get(name), dict):
        raw[name] = dict(raw[name])  # the caller's tables stay as they are
        _drop(raw[name], key[1:])
    else:
        raw.pop(name, None)


def _types(annotation: object) -> Iterator[object]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types(argument)


def _table_of(model: type[BaseModel], name: str) -> type[BaseModel] | None:
    field = model.model_fields.get(name)
    kinds = _types(field.annotation) if field else ()
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _truths_for_numbers(model: type[BaseModel], raw: Mapping[str, Any], path: Key) -> Iterator[tuple[Key, str]]:
    """Pydantic would take `beds = true` for one bed."""
    for name, value in raw.items():
        if isinstance(value, dict) and (table := _table_of(model, name)):
            yield from _truths_for_numbers(table, value, (*path, name))
        elif isinstance(value, bool) and name in model.model_fields:
            kinds = list(_types(model.model_fields[name].annotation))
            if bool not in kinds and (int in kinds or float in kinds):
                yield (*path, name), f"should be a number, not {str(value).lower()}"


def _keys(model: type[BaseModel], path: Key = ()) -> Iterator[Key]:
    for name in model.model_fields:
        yield (*path, name)
        if table := _table_of(model, name):
            yield from _keys(table, (*path, name))


def _cause(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "extra_forbidden":
        return f"unknown key{_suggestion(tuple(fault['loc']))}"
    if fault["type"] in ("model_type", "dict_type"):
        return "should be a table of keys"
    cause = str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ")
    given = fault["input"]
    return cause if isinstance(given, dict) else f"{cause} (it is {shown(str(given))})"


def _suggestion(key: Key) -> str:
    known, name = list(_keys(Settings)), str(key[-1])
    beside = [str(other[-1]) for other in known if other[:-1] == key[:-1]]
    elsewhere = [other for other in known if other[-1] == name and other[0] != "columns"]
    if elsewhere and not nearest(name, beside, 0.85):
        places = [f"under [{_dotted(other[:-1])}]" if other[:-1] else "above the first [table]" for other in elsewhere]
        return f"; it belongs {' or '.join(places)}"
    if close := nearest(name, beside):
        return f'; did you mean "{close}"?'
    if close := nearest(name, (_dotted(other) for other in known if len(other) <= 2), 0.7):
        return f'; did you mean "{close}"?'
    return f"; the keys here are {', '.join(beside)}" if beside else ""
