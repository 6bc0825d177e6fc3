"""The API's JSON parser and renderer."""

from contextlib import suppress
from typing import Any

import orjson
from rest_framework.exceptions import ParseError
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import JSONParser
from rest_framework.renderers import JSONRenderer


class AlwaysJson(DefaultContentNegotiation):
    """Content negotiation that ignores Accept, so that a client which asks a download for XML is not refused."""

    def select_renderer(self, request: Any, renderers: Any, format_suffix: Any = None) -> tuple[Any, str]:
        return renderers[0], renderers[0].media_type


class JsonParser(JSONParser):
    def parse(self, stream: Any, media_type: Any = None, parser_context: Any = None) -> Any:
        try:
            return super().parse(stream, media_type, parser_context)
        except RecursionError:
            raise ParseError("The JSON is nested too deeply.") from None


class JsonRenderer(JSONRenderer):
    """Renders plain ASCII values with orjson, which is several times as fast, and anything else as usual."""

    def render(self, data: Any, accepted_media_type: Any = None, renderer_context: Any = None) -> Any:
        with suppress(orjson.JSONEncodeError):
            if data is not None and (text := orjson.dumps(data, option=orjson.OPT_PASSTHROUGH_DATETIME)).isascii():
                return text
        return super().render(data, accepted_media_type, renderer_context)
