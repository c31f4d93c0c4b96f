"""Reads a meter that serves its values as JSON."""

import asyncio
import os
from urllib.parse import urlsplit

import httpx

from controller.devices import device
from controller.devices.device import LinkError
from controller.devices.meters.json_formats import FORMATS, MAX_BYTES, read_values
from controller.devices.meters.readings import ReadingConverter, Values
from controller.model.errors import InputError


def new_client() -> httpx.AsyncClient:
    """It is slow, because it loads the certificate authorities."""
    return httpx.AsyncClient(
        # A meter is on the local network, whatever proxy the environment names.
        trust_env=False,
        timeout=None,
        headers={"Accept": "application/json", "Accept-Encoding": "identity"},
    )


class HttpMeter:
    def __init__(self, meter: ReadingConverter, client: httpx.AsyncClient) -> None:
        section = meter.section
        self._meter = meter
        self._client = client
        self._url = section.url.get_secret_value() if section.url else ""
        parts = urlsplit(self._url)
        self.origin = f"{parts.scheme}://{parts.netloc}"
        if parts.path in ("", "/") and not parts.query:
            self._url = self.origin + (FORMATS[section.format].url_path or "/")
        self._login = section.password and (section.username, section.password.get_secret_value())
        self._auth: httpx.Auth | None = httpx.DigestAuth(*self._login) if self._login else None

    async def read(self) -> Values:
        try:
            # The timeout covers the whole exchange, since a reply may also arrive very slowly.
            async with asyncio.timeout(device.TIMEOUT_S):
                payload = await self._fetch()
        except TimeoutError:
            raise LinkError(f"no answer in {device.TIMEOUT_S:g} s", "silent") from None
        except httpx.ConnectError as error:
            raise LinkError(f"cannot connect: {_root_cause(error)}", "unreachable") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            # Its text may repeat the address, query and all.
            raise LinkError(f"the exchange broke off ({type(error).__name__})") from None
        return read_values(payload, self._meter)

    async def _fetch(self) -> bytes:
        async with self._client.stream("GET", self._url, auth=self._auth) as response:
            if response.status_code == httpx.codes.UNAUTHORIZED:
                self._follow_challenge(response.headers.get("WWW-Authenticate", ""))
                what = "refuses the username or password" if self._login else "needs a password"
                raise LinkError(f"it {what} (HTTP 401)", "login")
            if response.status_code != httpx.codes.OK:
                raise LinkError(f"it answers HTTP {response.status_code}")
            payload = b""
            async for chunk in response.aiter_raw():
                payload += chunk
                if len(payload) > MAX_BYTES:
                    raise InputError("payload", f"has more than {MAX_BYTES} bytes")
            return payload

    def _follow_challenge(self, challenge: str) -> None:
        """Choose the authentication for the next request.

        The makers of the built-in formats use Digest, so Basic is refused: it would reveal the
        password.
        """
        basic = challenge.lower().startswith("basic")
        if self._login and not self._meter.section.format:
            self._auth = (httpx.BasicAuth if basic else httpx.DigestAuth)(*self._login)


def _root_cause(error: BaseException) -> str:
    while deeper := error.__cause__ or error.__context__:
        error = deeper
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno)
    return str(error) or type(error).__name__
