"""Log formats: one JSON object a line for a collector, or plain lines at a terminal. Both hide secrets."""

import json
import logging
import os
import re
import sys
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import ImproperlyConfigured

LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")
HIDDEN = "[hidden]"
FIELDS = ("job_id", "job", "state", "seconds", "status_code")
"""The fields that a caller may add to a line with `extra`."""

_SECRET_NAME = r"[\w-]*(?:password|passphrase|secret|token|sessionid|api_?key|recovery_code)[\w-]*"
_SECRETS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(://[^/\s:@]{0,200}:)\S{1,500}(?=@)",  # the password in a store's address
        r"(\bbearer\s+|authorization['\"]?\s*[:=]\s*['\"]?(?:\w+ +)?)[^\s'\",]+",
        rf"""((?<![\w-]){_SECRET_NAME}(?:['"]?\s*=\s*|['"]:\s*)\[?)(?:"[^"]*"|'[^']*'|[^\s&,;]+)""",
        r"(/[\w-]{0,30}(?:reset|invit|password)[\w-]{0,30}/)[^\s'\"]+",  # links that let their holder in
        r"(\b)[0-9a-z]{5,8}-[0-9a-f]{32}\b",  # the token of such a link, wherever it stands
        r"(otpauth://)\S+",
    )
]


def redacted(text: str) -> str:
    text = text if len(text) <= 20_000 else f"{text[:10_000]} … {text[-10_000:]}"
    for name, value in os.environ.items():
        if len(value) >= 8 and re.search("SECRET|PASSWORD|TOKEN", name):
            text = text.replace(value, HIDDEN)
    for pattern in _SECRETS:
        text = pattern.sub(rf"\1{HIDDEN}", text)
    return text


def _request_id(record: logging.LogRecord) -> str:
    """Return the request's ID from a gunicorn access line, or from Django's line about a failed request."""
    if record.name == "gunicorn.access" and isinstance(record.args, dict):
        return str(record.args.get("{x-request-id}o", ""))
    return str(getattr(getattr(record, "request", None), "META", {}).get("HTTP_X_REQUEST_ID", ""))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": record.getMessage(),
        }
        line |= {name: getattr(record, name) for name in FIELDS if hasattr(record, name)}
        if record.name == "gunicorn.access" and isinstance(request := record.args, dict):
            line |= {"method": request["m"], "path": request["U"], "client": request["{x-forwarded-for}i"]}
            line |= {"status_code": int(request["s"]), "seconds": float(request["L"])}
        if request_id := _request_id(record):
            line["request_id"] = request_id
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps({k: redacted(v) if isinstance(v, str) else v for k, v in line.items()}, default=str)


class PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = f"{record.levelname.capitalize()}: {record.getMessage()}"
        if record.exc_info and record.levelno >= logging.ERROR:
            text += f"\n{self.formatException(record.exc_info)}"
        elif record.exc_info:
            text += f" ({record.exc_info[1]})"
        return redacted(text)


def configuration() -> dict[str, Any]:
    """Return Django's LOGGING setting, which gunicorn and Celery use too."""
    style = os.environ.get("PORTAL_LOG_FORMAT", "").lower() or ("plain" if sys.stderr.isatty() else "json")
    level = os.environ.get("PORTAL_LOG_LEVEL", "").upper() or "WARNING"
    if style not in ("json", "plain"):
        raise ImproperlyConfigured(f"PORTAL_LOG_FORMAT is {style!r}. Set it to json or plain.")
    if level not in LEVELS:
        raise ImproperlyConfigured(f"PORTAL_LOG_LEVEL is {level!r}. Set it to one of {', '.join(LEVELS)}.")
    levels = {
        "portal": level,
        "gunicorn.error": level,
        "gunicorn.access": level,
        # Libraries are heard only from warnings up: below that they quote requests, queries and task arguments.
        "django": "ERROR" if level == "ERROR" else "WARNING",
        "django.request": "ERROR",
    }
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"portal": {"()": JsonFormatter if style == "json" else PlainFormatter}},
        "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "portal"}},
        "root": {"handlers": ["console"], "level": levels["django"]},
        "loggers": {name: {"level": least, "handlers": [], "propagate": True} for name, least in levels.items()},
    }
