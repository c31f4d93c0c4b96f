"""A charger that offers only OCPP's mandatory suites connects, whatever the certificate's key."""

import ssl

import pytest
import trustme

from controller.system import tls
from simulators.chargepoint.dial import Address, dial
from simulators.garage.quirks import QUIRKS
from tests.support.hub import PASSWORD, make_site, running_hub

RSA, ECDSA = trustme.KeyType.RSA, trustme.KeyType.ECDSA


@pytest.fixture(autouse=True)
def only_ephemeral_by_default(monkeypatch):
    """As in most builds of Python. Debian's takes OpenSSL's longer list, which hides the fault."""

    def strict(side, usual=tls._context):
        context = usual(side)
        context.set_ciphers("ECDHE+AESGCM:ECDHE+CHACHA20")
        return context

    monkeypatch.setattr(tls, "_context", strict)


async def cipher_agreed(folder, key_type, manners, offered=None):
    authority = trustme.CA()
    leaf = authority.issue_cert("127.0.0.1", key_type=key_type)
    leaf.private_key_and_cert_chain_pem.write_to_path(pem := folder / "server.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    if offered:
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(offered)
    async with running_hub(folder, make_site(tls={"cert": pem, "key": pem})) as (hub, _):
        address = Address(f"wss://127.0.0.1:{hub.port}", "CP1", PASSWORD, context)
        async with await dial(address, "ocpp1.6", manners) as socket:
            return socket.transport.get_extra_info("cipher")[0]


@pytest.mark.parametrize(
    ("key_type", "cipher"), [(RSA, "AES256-GCM-SHA384"), (ECDSA, "ECDHE-ECDSA-AES256-GCM-SHA384")]
)
async def test_the_four_mandatory_suites_are_enough(tmp_path, key_type, cipher):
    assert await cipher_agreed(tmp_path, key_type, QUIRKS["mandatory-ciphers"].manners) == cipher


async def test_an_ephemeral_suite_wins_even_if_the_charger_names_it_last(tmp_path):
    offered = "AES256-GCM-SHA384:ECDHE-RSA-AES128-GCM-SHA256"
    agreed = await cipher_agreed(tmp_path, RSA, QUIRKS["no-pongs"].manners, offered)
    assert agreed == "ECDHE-RSA-AES128-GCM-SHA256"
