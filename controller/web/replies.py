"""The JSON reply that every route sends."""

import json

from fastapi.responses import JSONResponse


class JsonReply(JSONResponse):
    def render(self, content: object) -> bytes:
        """In ASCII, because a charger can send half a surrogate pair, which UTF-8 cannot carry."""
        return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
