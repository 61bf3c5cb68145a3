"""`/openapi.json`, and `/docs` as a page that needs no script and nothing from outside."""

import asyncio
import functools
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from fastapi import FastAPI, Response
from fastapi.openapi.utils import get_openapi
from fastapi.responses import HTMLResponse
from fastapi.routing import iter_route_contexts
from markupsafe import Markup, escape

from orplan.report import page
from orplan_gateway.guard import guards_of
from orplan_gateway.problems import MEDIA_TYPE, Problem
from orplan_gateway.roles import roles_with

Json = Mapping[str, Any]

_SCHEMAS = "#/components/schemas/"
_PROBLEM = {"description": "A problem", "content": {MEDIA_TYPE: {"schema": {"$ref": f"{_SCHEMAS}Problem"}}}}
_TIME_OF_DAY = r"^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]+)?)?$"
_BOUNDS = ("default", "minimum", "exclusiveMinimum", "maximum", "minItems", "maxItems", "maxLength")


def _with_local_times(node: Any) -> Any:
    """JSON Schema's format `time` demands an offset, which a time of day in the department's zone does not have."""
    if isinstance(node, list):
        return list(map(_with_local_times, node))
    if not isinstance(node, dict):
        return node
    if node.get("format") == "time":
        return node | {"format": "time-local", "pattern": _TIME_OF_DAY}
    return {key: _with_local_times(value) for key, value in node.items()}


def openapi(app: FastAPI) -> dict[str, Any]:
    """FastAPI's, with errors as they really are, and the roles that each route takes."""
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    schemas, problem = document["components"]["schemas"], Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
    schemas |= problem.pop("$defs") | {"Problem": problem}
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    for route in iter_route_contexts(app.routes):
        if route.path_format not in document["paths"] or not route.include_in_schema:
            continue
        for method in route.methods or ():
            operation = document["paths"][route.path_format][method.lower()]
            operation["responses"].pop("422", None)
            operation["responses"].setdefault("default", _PROBLEM)
            operation |= {"operationId": route.name, "summary": operation["summary"].capitalize()}
            for guard in guards_of(route.dependant)[:1]:
                operation["x-roles"] = roles_with(guard.permission)
    document["components"]["schemas"] = _with_local_times(schemas)
    return document


def _prose(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _type(schema: Json) -> Markup:
    if "$ref" in schema:
        return Markup('<a href="#{0}">{0}</a>').format(schema["$ref"].removeprefix(_SCHEMAS))
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return Markup(" or ").join(map(_type, choices))
    if "enum" in schema or "const" in schema:
        return escape(" or ".join(map(json.dumps, schema.get("enum") or [schema["const"]])))
    if "prefixItems" in schema:
        return Markup("[{}]").format(Markup(", ").join(map(_type, schema["prefixItems"])))
    if "items" in schema:
        return Markup("list of {}").format(_type(schema["items"]))
    return escape(schema.get("format") or schema.get("type") or "any")


def _field(name: str, schema: Json, *, required: bool) -> tuple[Markup, ...]:
    terms = {**schema.get("anyOf", [{}])[0], **schema}
    notes = ["required"] * required + [f"{key} {json.dumps(terms[key])}" for key in _BOUNDS if key in terms]
    return _prose(f"`{name}`"), _type(schema), escape(", ".join(notes)), _prose(schema.get("description", ""))


def _fields(schema: Json) -> Markup:
    needed = schema.get("required", ())
    rows = [_field(name, one, required=name in needed) for name, one in schema["properties"].items()]
    return page.table(("Field", "Type", "Terms", "Meaning"), rows)


def _operation(method: str, path: str, operation: Json) -> Iterator[Markup]:
    yield Markup("<h3><code>{} {}</code></h3>").format(method.upper(), path)
    yield page.paragraph(_prose(f"{operation['summary']}. {operation.get('description', '')}"))
    yield page.paragraph(f"Roles: {', '.join(operation.get('x-roles', ['none needed']))}.")
    if parameters := [one for one in operation.get("parameters", ()) if one["in"] != "path"]:
        rows = [(one["in"], *_field(one["name"], one["schema"], required=one["required"])) for one in parameters]
        yield page.table(("In", "Name", "Type", "Terms", "Meaning"), rows)
    bodies = {"Body": operation.get("requestBody"), **operation["responses"], "default": None}
    for label, body in bodies.items():
        for media_type, content in body.get("content", {"no content": {}}).items() if body else ():
            schema = content.get("schema", {})
            yield page.paragraph(Markup("{}: {} ({})").format(label, _type(schema) if schema else "", media_type))
            if "properties" in schema:
                yield _fields(schema)


def _parts(document: Json) -> Iterator[Markup]:
    yield page.paragraph(_prose(document["info"]["description"]))
    yield Markup('<p>For tools: <a href="openapi.json">openapi.json</a>. Errors: <a href="#Problem">Problem</a>.</p>')
    groups: dict[str, list[Markup]] = {}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            groups.setdefault(operation.get("tags", ["Other"])[0], []).extend(_operation(method, path, operation))
    for tag, parts in groups.items():
        yield from (page.heading(tag), *parts)
    yield page.heading("Types")
    for name, schema in sorted(document["components"]["schemas"].items()):
        yield Markup('<h3 id="{0}">{0}</h3>').format(name)
        yield page.paragraph(_prose(schema.get("description", "")))
        yield _fields(schema) if "properties" in schema else page.paragraph(_type(schema))


def install(app: FastAPI) -> None:
    document = functools.cache(lambda: openapi(app))
    html = functools.cache(lambda: page.page("The orplan API", _parts(document()), subtitle=f"Version {app.version}"))

    @app.get("/openapi.json", include_in_schema=False)
    async def as_json() -> Response:
        return Response(json.dumps(await asyncio.to_thread(document)), media_type="application/json")

    @app.get("/docs", include_in_schema=False)
    async def as_page() -> Response:
        return HTMLResponse(await asyncio.to_thread(html))
