import html
import re

import segno

from tests.support.live import PASSWORD
from tests.support.operated import command, edit, free_port

HOST = "192.0.2.7"


def addresses(page):
    """Each with a QR code of just that."""
    found = [html.unescape(url) for url in re.findall(r"<code>(\w+://.*?)</code>", page)]
    assert [html.unescape(each) for each in re.findall(r'<img src="(.*?)"', page)] == [
        segno.make_qr(url, error="m").svg_data_uri(omitsize=True, light="#fff") for url in found
    ]
    return found


async def test_the_sheet_gives_working_links_and_ends_no_link(house, tmp_path):
    port, out = free_port(), tmp_path / "sheet.html"
    await house.start("[http]\nport = 0", f"[http]\nport = {port}")
    await house.ask("residents", resident="2B", name="<b>Ana", language="es")
    old = (await house.ask("residents/link", resident="1A"))["url"]

    async def refusal(*flags):
        status, _, error = await command("sheet", house.path, out, *flags)
        assert status == 2
        return error

    assert "no phone could open them" in await refusal("--links")
    # Only the command reads these, so the daemon stays on the loopback address.
    edit(house.path, "[http]\n", '[http]\nhost = "0.0.0.0"\n')
    edit(house.path, "[ocpp]\nport = 0", '[ocpp]\nhost = "0.0.0.0"\nport = 9000')
    assert "--host: is needed" in await refusal()
    assert not out.exists()

    status, said, error = await command("sheet", house.path, out, "--host", HOST, "--links")
    assert (status, PASSWORD in said, error.strip().endswith("again: 1A")) == (0, False, True)
    assert out.stat().st_mode & 0o777 == 0o600
    page = out.read_text()
    charger, link = addresses(page)
    assert (charger, PASSWORD in page) == (f"ws://{HOST}:9000/CP01", True)
    assert link.startswith(f"http://{HOST}:{port}/r/")
    assert ("&lt;b&gt;Ana" in page, "Escanéalo" in page) == (True, True)
    for url, resident in ((link, "2B"), (old, "1A")):
        browser = await house.signed_in(url)
        assert (await browser.get("/api/me")).json()["resident"] == resident

    await house.ask("residents", resident="3C")
    assert "already exists" in await refusal("--host", HOST, "--links")
    assert out.read_text() == page
    assert (await house.get("residents"))[-1]["link_made"] is None

    await house.stop()
    out.unlink()
    status, _, error = await command("sheet", house.path, out, "--host", HOST, "--links")
    assert (status, "no daemon answers" in error, out.exists()) == (1, True, False)
