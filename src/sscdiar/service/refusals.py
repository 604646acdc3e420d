"""Errors as clients get them. Every route uses the shape of OpenAI's errors."""

import logging
import traceback
from typing import Any

from starlette.responses import JSONResponse

from sscdiar.annotations.formats.source import without_folders
from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)

# The same request may succeed later after these: a stalled upload, a full queue and a service that is stopping.
_PASSING = (408, 429, 503)
_RETRY_SECONDS = 5


class Refusal(Exception):
    """A request that is not served: the HTTP `status`, a `code` for programs, and the field at fault, if one is."""

    def __init__(self, status: int, code: str, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.code = code
        self.field = field

    @classmethod
    def of(cls, error: Exception) -> "Refusal":
        """What a client is told of any error. The details of a bug go to the log alone."""
        if isinstance(error, Refusal):
            return error
        if isinstance(error, SscdiarError):
            return cls(400, "invalid_value", without_folders(str(error)))
        logger.error("a request failed:\n%s", "".join(traceback.format_exception(error)))
        return cls(500, "internal_error", "the service failed on this request; its log has the cause")

    def body(self) -> dict[str, Any]:
        """The error as the JSON object that OpenAI's clients expect."""
        kind = "server_error" if self.status >= 500 else "invalid_request_error"
        kind = "rate_limit_error" if self.status == 429 else kind
        return {"error": {"message": str(self), "type": kind, "param": self.field, "code": self.code}}

    def response(self) -> JSONResponse:
        """The HTTP reply, whose headers tell the client whether to try again."""
        # OpenAI's clients would otherwise send the whole file twice more after a bug of ours.
        headers = {"x-should-retry": "false"}
        if self.status in _PASSING:
            headers = {"retry-after": str(_RETRY_SECONDS)}
        if self.status == 401:
            headers["www-authenticate"] = "Bearer"
        return JSONResponse(self.body(), self.status, headers)
