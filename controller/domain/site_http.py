"""The site file's [http] table."""

from pydantic import SecretStr

from controller.domain.section import Port, Section


class HttpSection(Section):
    host: str = "127.0.0.1"
    port: Port = 8080
    admin_token: SecretStr | None = None
    public_url: str | None = None
    """The address that people use, where a reverse proxy stands in front."""
