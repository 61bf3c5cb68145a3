"""Limits of rate and of size."""

import math
import time
from collections import OrderedDict

from starlette.datastructures import Headers
from starlette.types import Message, Receive

from orplan.files.limits import MB
from orplan_gateway.config import GatewayConfig
from orplan_gateway.problems import ProblemError

KEYS_KEPT = 10_000


class Rate:
    """A token bucket for each key."""

    def __init__(self, per_second: float, burst: int, refusal: str) -> None:
        self._per_second, self._burst, self._refusal = per_second, burst, refusal
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def _left(self, key: str) -> float:
        left, then = self._buckets.get(key, (self._burst, 0.0))
        return min(self._burst, left + (time.monotonic() - then) * self._per_second)

    def check(self, key: str) -> None:
        if (left := self._left(key)) < 1:
            wait = math.ceil((1 - left) / self._per_second)
            raise ProblemError(429, "rate", self._refusal, headers={"Retry-After": str(wait)})

    def spend(self, key: str) -> None:
        self._buckets[key] = (max(0, self._left(key) - 1), time.monotonic())
        self._buckets.move_to_end(key)
        if len(self._buckets) > KEYS_KEPT:
            self._buckets.popitem(last=False)


def bounded(receive: Receive, headers: Headers, config: GatewayConfig) -> Receive:
    """Refuses a body that is too large: unread if it declares its length, or else on passing the limit."""
    is_upload = headers.get("content-type", "").lower().startswith("multipart/form-data")
    what, megabytes = ("An upload", config.max_upload_mb) if is_upload else ("A request", config.max_json_mb)
    declared, seen = int(headers.get("content-length", 0)), 0

    def check(size: int) -> None:
        if size > megabytes * MB:
            raise ProblemError(413, "too-large", f"{what} may hold at most {megabytes:g} MB.")

    async def counted() -> Message:
        nonlocal seen
        check(declared)
        message = await receive()
        seen += len(message.get("body", b""))
        check(seen)
        return message

    return counted
