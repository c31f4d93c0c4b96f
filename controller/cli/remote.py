"""The running daemon, as the commands reach it: by the site file's HTTP port and token."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
from pydantic import ValidationError

from controller.cli.output import FailedError
from controller.config.secrets import resolve_secrets
from controller.imports.toml import read_toml
from controller.imports.validation import faults_of
from controller.model.errors import InputError
from controller.model.site.http import HttpSection

TIMEOUT = httpx.Timeout(600, connect=5)
"""It is longer than the daemon waits for a charger, so that the daemon can say what failed."""
BAD_REQUEST = (400, 413)


class DaemonClient:
    """Raises InputError for bad input, and FailedError if the daemon cannot be asked."""

    def __init__(self, site: Path) -> None:
        http = _http_section(site)
        if http.admin_token is None:
            raise InputError(f"{site}: http.admin_token", "is needed to talk to the daemon")
        if not http.port:
            raise InputError(f"{site}: http.port", "is 0, so the daemon cannot be found")
        host = http.local_host
        self._address = f"[{host}]:{http.port}" if ":" in host else f"{host}:{http.port}"
        self._token = http.admin_token.get_secret_value().encode()

    def ask(self, method: str, route: str, body: object = None) -> Any:
        with self._request(method, route, body) as response:
            return json.loads(response.read())

    def follow(self, route: str, body: object) -> Iterator[Any]:
        with self._request("POST", route, body) as response:
            yield from map(json.loads, response.iter_lines())

    @contextmanager
    def _request(self, method: str, route: str, body: object) -> Iterator[httpx.Response]:
        try:
            with httpx.stream(
                method,
                f"http://{self._address}/api/{route}",
                content=None if body is None else json.dumps(body),
                headers={b"Authorization": b"Bearer " + self._token},
                timeout=TIMEOUT,
                trust_env=False,  # The token must not go to a proxy.
            ) as response:
                self._check(response)
                yield response
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.InvalidURL):
            cause = f"no daemon answers at {self._address}; is `fairamp run` running?"
            raise FailedError(cause) from None
        except httpx.HTTPError:
            raise FailedError(f"the daemon at {self._address} broke off its answer") from None
        except (ValueError, KeyError, TypeError):
            raise FailedError(f"what answers at {self._address} is not fairamp") from None

    def _check(self, response: httpx.Response) -> None:
        if response.is_success:
            return
        answer = json.loads(response.read())
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise FailedError(
                f"the daemon at {self._address} has another admin_token; if the site file's is "
                "new, send it SIGHUP (systemctl reload fairamp)"
            )
        if response.status_code in BAD_REQUEST:
            place, _, cause = str(answer["detail"]).partition(": ")
            raise InputError(place, cause)
        if "verdict" not in answer:
            raise FailedError(f"{self._address} answers {response.status_code}: {answer['detail']}")


def _http_section(site: Path) -> HttpSection:
    """Read only [http], so that no other secret is needed and no other fault gets in the way."""
    document = read_toml(site)
    data = {"http": document.data.get("http", {})}
    for fault in resolve_secrets(data, site.absolute().parent, wanted=True):
        raise document.error(fault)
    try:
        return HttpSection.model_validate(data["http"])
    except ValidationError as error:
        fault = next(iter(faults_of(error, HttpSection)))
        raise document.error(fault._replace(key=("http", *fault.key))) from None
