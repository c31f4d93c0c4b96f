"""Holds the daemon's HTTP replies to its own OpenAPI description."""

import json
import re

from jsonschema import Draft202012Validator


class ReplySchemas:
    def __init__(self, description):
        # The published schemas allow more fields, as later releases may add some. Here every field
        # must be described.
        self._components = json.loads(json.dumps(description["components"]))
        for schema in self._components["schemas"].values():
            if "properties" in schema:
                schema["additionalProperties"] = False
        self._paths = {
            re.sub(r"\{\w+\}", "[^/]+", path): each for path, each in description["paths"].items()
        }

    def misfits(self, reply):
        """How a successful httpx response in JSON departs from its route's schema."""
        method, path = reply.request.method.lower(), reply.request.url.path
        kind = reply.headers.get("Content-Type", "")
        if reply.status_code != 200 or method == "head" or "json" not in kind:
            return []
        route = next(each for pattern, each in self._paths.items() if re.fullmatch(pattern, path))
        schema = route[method]["responses"]["200"]["content"][kind]["schema"]
        validator = Draft202012Validator(schema | {"components": self._components})
        bodies = reply.text.splitlines() if "ndjson" in kind else [reply.text]
        return [
            f"{method.upper()} {path}: {cause.json_path}: {cause.message[:200]}"
            for body in bodies
            for error in validator.iter_errors(json.loads(body))
            for cause in error.context or [error]
        ]
