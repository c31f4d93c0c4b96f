import json

import pytest
from structlog.testing import capture_logs

from controller.chargers.ocpp.server import frame_log
from controller.chargers.ocpp.server.frame_log import FrameLog, file_stem
from controller.chargers.ocpp.server.masking import Mask
from tests.support.hub import PASSWORD, Clock, dial, make_site, running_hub

SECRET = "04A1B2C3D4E5F6"


def site_in(folder, **options):
    site = make_site(**options)
    return site.model_copy(update={"site": site.site.model_copy(update={"state_dir": folder})})


async def write(log, frames, charger="CP1"):
    for frame in frames:
        log.note(charger, "<", frame)
    log.close()
    await log.run()


@pytest.mark.parametrize(
    "text",
    [
        '{"idTag":"$"}',
        '{"IDTAG" : "$","parentIdTag":"$"}',
        '{"idTag":["$"]}',
        "{idTag:$}",
        "{'idTag':'$'}",
        '{"idTag":"a\\"$"}',
        '{"idTag":"$',
        '{"idToken":{"type":"ISO14443","idToken":"$","additionalInfo":[{"additionalIdToken":"$"}]}}',
        '{"localAuthorizationList":[{"idTag":"$"},{"idTag":"$"}]}',
        '{"key":"AuthorizationKey","value":"$"}',
        '{"configurationKey":[{"value":"}$","readonly":false,"key":"WifiPassword"}]}',
        '{"key":"FreeModeIdTag","value":"$"}',
        '{"attributeValue":"$","variable":{"name":"BasicAuthPassword"}}',
        '{"vendorId":"x","data":"{\\"card\\":\\"$\\"}"}',
        '{"signedMeterData":"$"}',
        '{"value":"OCMF|{\\"FV\\":\\"1.0\\",\\"IS\\":true,\\"ID\\":\\"$\\"}|{}","format":"SignedData"}',
        '{"location":"ftp://user:$@example.org/"}',
    ],
)
def test_an_unknown_tag_or_secret_is_masked_by_its_place(text):
    assert SECRET[:10] not in Mask(make_site())(text.replace("$", SECRET))


def test_the_site_s_own_are_masked_anywhere():
    said = Mask(make_site())(f'[4,"1","GenericError","tag1 or {PASSWORD} at tx_TAG1",{{}}]')
    assert said == '[4,"1","GenericError","*** or *** at tx_***",{}]'


@pytest.mark.parametrize(
    "text",
    [
        '[2,"1","MeterValues",{"meterValue":[{"sampledValue":[{"value":"230.1","unit":"V"}]}]}]',
        '[2,"1","ChangeConfiguration",{"key":"MeterValueSampleInterval","value":"10"}]',
        '[2,"1","ChangeConfiguration",{"key":"LocalAuthListEnabled","value":"true"}]',
        '[3,"1",{"idTagInfo":{"status":"Accepted"}}]',
    ],
)
def test_the_rest_stays_as_it_came(text):
    assert Mask(make_site())(text) == text


async def test_both_directions_are_logged_one_frame_to_a_line(tmp_path):
    async with running_hub(tmp_path, site_in(tmp_path)) as (hub, _), dial(hub.port) as cp:
        await cp.call("Authorize", {"idTag": SECRET}, "a")
        await cp.raw(b"\xff\n\x1b[", text=True)
    lines = [
        each.split(" ", 1)[1] for each in (tmp_path / "frames/CP1.log").read_text().splitlines()
    ]
    assert lines[0] == "# connected from 127.0.0.1, ocpp1.6"
    assert '< [2, "a", "Authorize", {"idTag": "...E5F6"}]' in lines
    assert any(line.startswith('> [3,"a",') for line in lines)
    assert r"< \xff\n\x1b[" in lines
    assert lines[-1] == "# disconnected"


async def test_a_charger_s_log_is_bounded_and_keeps_the_latest(tmp_path):
    log = FrameLog(site_in(tmp_path), Clock())
    for batch in range(20):
        await write(log, [json.dumps([batch, n, " " * 20_000]).encode() for n in range(20)])
    files = sorted((tmp_path / "frames").iterdir())
    assert [file.name for file in files] == ["CP1.log", "CP1.old.log"]
    assert all(file.stat().st_size <= frame_log.FILE_BYTES for file in files)
    lines = files[0].read_text().splitlines()
    assert "< [19, 19, " in lines[-1] and lines[-1].endswith("(cut from 20012 bytes)")
    assert lines[-8].endswith("# 13 lines left out")


def test_any_id_gets_a_safe_name_of_its_own():
    ids = ["a/b", "a_b", "a b", "..", ".", "../x", "-r", "a\0", "ñ" * 300, "ñ" * 301, "a.old"]
    stems = [file_stem(each) for each in ids]
    assert len(set(stems)) == len(ids)
    assert all(len(s) < 100 and s.isascii() and not set(s) & set("./\0 ") for s in stems)
    assert not any(stem.startswith("-") for stem in stems)


async def test_a_full_disk_is_logged_once_and_then_forgotten(tmp_path):
    log, path = FrameLog(site_in(tmp_path), Clock()), tmp_path / "frames/CP1.log"
    path.parent.mkdir()
    path.symlink_to("/dev/full")
    with capture_logs() as logs:
        await write(log, [b"lost"])
        await write(log, [b"lost"])
    assert [each["cause"] for each in logs] == ["No space left on device"]
    path.unlink()
    await write(log, [b"kept"])
    assert path.read_text().split()[1:] == ["<", "kept"]
