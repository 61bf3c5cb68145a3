"""The browser app: server-rendered pages under /app, with a little plain JavaScript."""

from orplan_gateway.web.app import install

__all__ = ["install"]
