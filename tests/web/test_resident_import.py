"""Residents from a spreadsheet, over HTTP and from the command line."""

import asyncio
import re
import secrets
from base64 import b64encode
from datetime import date

import pytest
from openpyxl import Workbook

from controller.imports.resident_list import read_residents
from controller.model.site.read_options import ReadOptions
from controller.web.bodies import MAX_BYTES
from tests.support.live import TAG, TOKEN
from tests.support.outside import fairamp

RATES = '[[billing.rate]]\nprice = 0.25\n[[billing.rate]]\ngroup = "out"\nprice = 0.5\n[guard]'
IBAN = "ES9121000418450200051332"
LIST = f"""\
Vivienda;Nombre;Tarjeta;Correo;IBAN;Mandato;Fecha de firma;Grupo;Notas
1a;Ana;;ana@example.org;ES91 2100 0418 4502 0005 1332;M-1;01/12/2029;;x
2B;Bo;{TAG};;;;;out;
"""


ANA = {"name": "Ana Ruiz", "email": "ana@example.org", "iban": IBAN}
ANA |= {"mandate_id": "M-1", "mandate_date": "2029-12-01"}
OTHER_IBAN = "DE89370400440532013000"


async def refused(house, content, **fields):
    answer = await house.admin.post("/api/residents/import", json=upload(content, **fields))
    assert answer.status_code == 400, answer.text
    return answer.json()["detail"]


async def people(house):
    return {each["id"]: each for each in await house.get("residents")}


def upload(content, **fields):
    data = content.encode("cp1252") if isinstance(content, str) else content
    return {"name": "list.csv", "content": b64encode(data).decode(), **fields}


async def test_a_list_is_previewed_then_saved_whole_and_changes_nothing_the_second_time(house):
    await house.start("[guard]", RATES)
    await house.charge(TAG)
    before = await house.get("residents"), await house.get("audit")
    body = upload(LIST, since="2030-01-01", take_over=True)
    shown = await house.ask("residents/import", **body, dry_run=True)
    assert [tuple(each.values()) for each in shown["added"][0]["changes"]] == [
        ("name", None, "Bo"),
        ("group", None, "out"),
        ("tag", "1A", TAG),
    ]
    assert [(each["before"], each["after"]) for each in shown["effect"]["sessions"]] == [
        ("1A", "2B")
    ]
    assert {b["resident"]: b["change"] for b in shown["effect"]["bills"]} == {"1A": -2.5, "2B": 5}
    assert shown["warnings"] == ["these columns are not used: Notas"]
    assert (await house.get("residents"), await house.get("audit")) == before

    assert await house.ask("residents/import", **body) == shown | {"effect": None}
    await house.start()
    ana, bo = await house.get("residents")
    details = [ana[key] for key in ("id", "name", "email", "iban", "mandate_id", "mandate_date")]
    assert details == ["1A", "Ana", "ana@example.org", IBAN, "M-1", "2029-12-01"]
    assert (bo["group"], await house.owners()) == ("out", ["2B"])
    audit = await house.get("audit")
    assert {e["resident"] for e in audit if e["action"] == "resident imported"} == {"1A", "2B"}
    assert not any(secret in str(audit) for secret in (IBAN, "ana@", TAG))
    again = await house.ask("residents/import", **upload(LIST.replace("ana@example.org", "")))
    assert (again["unchanged"], await house.get("residents")) == (["1A", "2B"], [ana, bo])


async def test_one_bad_row_saves_nothing_and_every_fault_has_its_line(house):
    rows = {
        "3A,GOOD-TAG,,,,cp01": "holds that space.*--take-over",
        f"3B,,{IBAN[:-1]}3,,,": "check digits",
        "3C,,,a@b,,": "one address",
        "3D,,,,typo,": "no rate for",
        "3E,,,,,CP1": "no charger “CP1”; did you mean “CP01”",
        f"3F,{TAG},,,,": "holds that tag",
        "3G,good-tag,,,,": "same tag",
        "3H,AB12CD34 lost,,,,": "is a note",
        ",LOST-TAG,,,,": "names no flat",
    }
    text = "\n".join(["flat,tags,iban,email,group,space", "4A,FINE-TAG,,,,", *rows])
    await house.ask("residents/give", resident="1A", space="CP01")
    before = await house.get("residents")
    answer = await house.admin.post("/api/residents/import", json=upload(text))
    faults = answer.json()["detail"].splitlines()[1:]
    assert (answer.status_code, len(faults), await house.get("residents")) == (400, 9, before)
    for line, cause in enumerate(rows.values(), 3):
        assert any(re.match(rf"  line {line}\b.*{cause}", each) for each in faults), cause
    for junk in (b"", b"\x00\x01", b"PK\x03\x04", b"a,b\n1,2", b"[{}]", b"flat\n" + b"a\n" * 2001):
        assert (
            await house.admin.post("/api/residents/import", json=upload(junk))
        ).status_code == 400
    large = await house.admin.post("/api/residents/import", json=upload(b"a" * 1_100_000))
    assert large.status_code == 413


async def test_the_command_takes_a_workbook_longer_than_other_requests(house, tmp_path):
    book = Workbook()
    book.active.append(["Portal", "Piso", "Puerta", "Tarjeta", "Fecha de firma", "Notas"])
    for n in range(200):
        row = [n // 100 + 1, n % 100, "A", f"TAG-{n}", date(2029, 2, 1), secrets.token_hex(99)]
        book.active.append(row)
    book.save(path := tmp_path / "list.xlsx")
    assert path.stat().st_size > MAX_BYTES
    site = tmp_path / "remote.toml"
    site.write_text(f'[http]\nport = {house.daemon.http_port}\nadmin_token = "{TOKEN}"\n')
    result = await asyncio.to_thread(fairamp, "resident", "import", site, path)
    assert "2-1A: added\n  mandate_date 2029-02-01\n  tag TAG-101\n" in result.stdout
    assert result.stdout.endswith("added: 200, changed: 0, unchanged: 0\n")
    assert await house.admits("TAG-199")


async def test_a_new_tenant_gets_an_id_of_their_own_and_nothing_of_the_last_one(house):
    await house.ask("residents", "PATCH", resident="1A", **ANA)
    header = "Flat;Name;Card;E-mail;IBAN;Mandate;Signed\n"
    old = f"{header}1A;Ana Ruiz;{TAG};ana@example.org;{IBAN};M-1;01/12/2029"
    new = f"{header}1A;Bo Gil;{TAG};;{OTHER_IBAN};;"
    assert "(--new-tenant 1A or --same-person 1A)" in await refused(house, new)
    assert "Give a name" in await refused(house, f"Flat;IBAN\n1A;{OTHER_IBAN}")
    said = {"answers": {"1A": "new_tenant"}}
    for left_over, cause in (
        (f"{header}1A;Bo Gil;;ana@example.org;;;", "address is still"),
        (f"{header}1A;Bo Gil;;;{IBAN};;", "IBAN is still"),
        (f"{header}1A;Bo Gil;;;{OTHER_IBAN};M-1;01/12/2029", "mandate is still"),
    ):
        assert cause in await refused(house, left_over, **said)

    await house.ask("residents/import", **upload(new, **said))
    await house.wait(1)
    ana, bo = (now := await people(house)).values()
    assert (ana["state"], ana.items() >= ANA.items()) == ("former", True)
    keys = "id", "state", "iban", "email", "mandate_id"
    assert [bo[key] for key in keys] == ["1A-2030", "current", OTHER_IBAN, None, None]
    assert [each["tag"] for each in bo["tags"]] == [TAG]
    assert (await house.ask("residents/import", **upload(new, **said)))["unchanged"] == ["1A-2030"]
    stale = await house.ask("residents/import", **upload(old))
    assert "“1A” has moved out, so the row is left out" in stale["warnings"][0]
    assert await people(house) == now

    await house.ask("residents/move-out", resident="1A-2030")
    third = await house.ask("residents/import", **upload("Flat;Name\n1A;Cy\n2B;Di"))
    assert [each["resident"] for each in third["added"]] == ["1A-2030.2", "2B"]


async def test_the_same_person_keeps_their_mandate_and_a_new_account_is_pointed_out(house):
    await house.ask("residents", "PATCH", resident="1A", **ANA)
    longer = upload(f"Flat;Name;IBAN\n1A;RUIZ SOL, Ana;{OTHER_IBAN}")
    (warning,) = (await house.ask("residents/import", **longer))["warnings"]
    assert "only if the same person" in warning
    renamed = upload("Flat;Name\n1A;Anna Smith", answers={"1A": "same_person"})
    await house.ask("residents/import", **renamed)
    (entry,) = await house.get("residents")
    assert (entry["name"], entry["mandate_id"], entry["unconfirmed"]) == ("Anna Smith", "M-1", {})


async def test_a_list_that_is_typed_again_finds_its_residents_or_asks(house):
    header = "Portal;Piso;Puerta;Nombre\n"
    first = f"{header}2;1º;A;José Peña\n2;Ático;B;Luis\n2;Bajo;Izq.;Eva\n2;-1;A;Pau\n2;3;A;"
    await house.ask("residents/import", **upload(first))
    again = f"{header}02;1;a;José Peña\n2;Atico;B;Luis\n2;BAJO;Izda;Eva\n2;3º;A;\n2;4;A;Luis"
    shown = await house.ask("residents/import", **upload(again, dry_run=True, list_faults=True))
    assert shown["unchanged"] == ["2-1ºA", "2-ÁticoB"]
    assert [(each["flat"], each["answer"]) for each in shown["questions"]] == [
        ("2-BAJOIzda", None),
        ("2-3ºA", None),
    ]
    assert "Eva is already “2-BajoIzq.”" in await refused(house, again)
    answers = {"2-BAJOIzda": "same_person", "2-3ºA": "separate"}
    saved = await house.ask("residents/import", **upload(again, answers=answers))
    assert [each["resident"] for each in saved["added"]] == ["2-3ºA", "2-4A"]
    assert "seem to be one flat" in await refused(house, "Flat\n5A\n5-a")


@pytest.mark.parametrize(
    "text",
    [
        "Notas;Piso;Nombre;Tarjeta\n7;1A;Ana;DD01\n9;1A;Ana;DD02",
        "Ala;Vecino;Tarjeta\nN;1A;DD01\n;1B;\nS;1C;\n;1B;DD02",
        "Planta;Vivienda;Tarjeta\n-1;A;DD01\n1;A;DD02",
    ],
)
def test_rows_that_differ_in_any_unread_column_are_merged_only_if_it_is_ignored(text):
    heading = text.partition(";")[0]
    (fault,) = read_residents("a.csv", text.encode(), ReadOptions(), [], []).faults
    assert fault.flags == f"--column entrance={heading} or --ignore {heading}"
    assert not read_residents("a.csv", text.encode(), ReadOptions(), [heading], []).faults


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Nº de vivienda;Nombre;Apellido 1;Apellido 2;Email propietario;Llavero", "Eva;Gil;Mora"),
        ("Pis;Nom;Cognoms;Correu;Targeta", "Eva;Gil Mora"),
        ("Wohnung;Nachname;Vorname;E-Mail;Karte", "Gil Mora;Eva"),
        ("Wohnung;Name;Vorname;E-Mail;Karte", "Gil Mora;Eva"),
    ],
)
def test_headings_and_spaces_as_managers_write_them(header, names):
    text = f"{header};Cargador\n5A;{names};e@example.org;FF01;p03, P04"
    listed = read_residents("a.csv", text.encode(), ReadOptions(), [], ["P03", "P04"])
    eva = listed.residents["5A"]
    assert eva.fields == {"name": "Eva Gil Mora", "email": "e@example.org"}
    assert (eva.tags, eva.spaces, listed.warnings) == (["FF01"], ["P03", "P04"], [])


def test_a_column_of_spaces_that_names_no_charger_says_why_it_is_not_used():
    listed = read_residents("a.csv", b"Piso;Plaza\n5A;17", ReadOptions(), [], ["P03"])
    assert listed.warnings == ["the column Plaza is not used, since “17” is no charger; known: P03"]


@pytest.mark.parametrize("column", [{}, {"charger": "Plaza"}])
def test_spaces_without_a_charger_are_named_and_left_out_and_the_others_are_taken(column):
    text, reading = b"Piso;Plaza\n1A;P03\n1B;P13\n2A;P04, P14\n2B;", ReadOptions(column=column)
    listed = read_residents("a.csv", text, reading, [], ["P03", "P04"])
    spaces = {id: each.spaces for id, each in listed.residents.items()}
    assert (spaces, listed.faults) == ({"1A": ["P03"], "1B": [], "2A": ["P04"], "2B": []}, [])
    assert [each.split(".")[0] for each in listed.warnings] == [
        "these spaces have no charger, and are left out: P13, P14"
    ]
    early = read_residents("a.csv", text, reading, [], [])
    assert not early.faults and "no chargers yet. Adopt them" in early.warnings[0]
    (slip,) = read_residents("a.csv", text, reading, [], ["P-3", "P04"]).faults
    assert "did you mean “P-3”?" in slip.text
