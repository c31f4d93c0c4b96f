"""The installer's spreadsheet."""

import re

import pytest
from openpyxl import Workbook

from controller.imports.roster import read_roster
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions

HEADER = "charger,phases,max_a,resident,tags\n"


def read(folder, text, encoding="utf-8", ignore=(), **options):
    (folder / "list.csv").write_text(text, encoding)
    return read_roster([folder / "list.csv"], ReadOptions(**options), ignore)


def test_a_spanish_list_as_a_spreadsheet_saves_it(tmp_path):
    roster = read(
        tmp_path,
        "Garaje de la calle Mayor\r\n\r\n"
        "Plaza;Fases;Intensidad máxima (A);Piso;Puerta;Nombre;Apellidos;Tarjeta 1;Tarjeta 2;Notas\n"
        "P1;S-T-R+N;32,0;1;A;José;Muñoz;04:a1:b2:c3;04 D4 E5 F6;x\r\n"
        "P2;l3;16 A;1;1;-;;4123456;;\r\n",
        "cp1252",
        column={"charger": "Plaza"},
    )
    assert roster.chargers == {
        "P1": {"phases": ["L2", "L3", "L1"], "max_a": 32, "resident": "1A"},
        "P2": {"phases": ["L3"], "max_a": 16, "resident": "1-1"},
    }
    assert roster.residents == {"1A": {"name": "José Muñoz"}, "1-1": {}}
    assert roster.tags_of("1A") == ["04a1b2c3", "04D4E5F6"]
    zeros, unused = roster.warnings
    assert "leading zeros" in zeros
    assert unused.endswith("not used: Notas")


def test_a_workbook_with_a_sheet_for_each(tmp_path):
    book = Workbook()
    book.active.append(["Read me first"])
    for title, rows in {
        "Chargers": [["Charger ID", "Amps", "Flat"], [7, 32, "1A"], [8, None, None]],
        "People": [["Flat", "Resident", "Card"], ["1A", "=x", 12345678], ["1A", None, "ABCD"]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["People"]["B2"].data_type = "s"
    book.save(tmp_path / "a.xlsx")
    roster = read_roster([tmp_path / "a.xlsx"], ReadOptions())
    assert roster.chargers == {"7": {"max_a": 32, "resident": "1A"}, "8": {}}
    assert roster.residents == {"1A": {"name": "=x"}}
    assert roster.tags_of("1A") == ["12345678", "ABCD"]
    assert [each.partition(":")[0] for each in roster.warnings] == [
        "phases is taken to be L1 L2 L3 for 7, 8",
        "max_a is taken to be 16 for 8",
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEADER + "A,3,16,,", 'line 2, column phases: "3" is not a list of phases'),
        (HEADER + "A,L1 L1,16,,", "the same phase twice"),
        (HEADER + "A,L1,7.4,,", 'column max_a: "7.4" is not a whole number from 6'),
        (HEADER + "A,L1,16,1A,1.23E+13", "rounded this tag"),
        (HEADER + "A,L1,16,1A,123 45678", "at least 4 characters"),
        (HEADER + "A,L1,16,1A,AB12CD34 (lost)", "“(lost)” is a note"),
        (HEADER + "A,L1,16,1A,No", "“No” is a note"),
        (HEADER + "A,L1,16,,ABCD", "column tags: has a value, but the row names no resident"),
        (HEADER + ",L1,16,1A,", "names no charger"),
        (HEADER + "A,L1,16,1A,abcd\nB,L1,16,1B,ABCD", "line 3, column tags: this tag also belongs"),
        (HEADER + "A,L1,16,,\nA,L2,16,,", "line 3, column phases: an earlier row says otherwise"),
        (HEADER + "A,x,16,,\nB,y,16,,", "2 errors"),
        (HEADER + ",,,1A,ABCD", "lists no charger"),
        ("charger,circuit\nA,level-1", 'circuit "level-1" has no rating'),
        ("charger,phasse\nA,L2", 'did you mean "phases"'),
        ("name,tags\nA,ABCD", "no column names the charger or the resident"),
        ("", "is empty"),
    ],
)
def test_what_is_wrong_or_in_doubt_is_refused_with_its_place(tmp_path, text, said):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    assert said in str(caught.value)
    assert "list.csv" in str(caught.value)


def test_a_group_is_the_residents_unless_it_follows_the_chargers(tmp_path):
    roster = read(tmp_path, "cargador;vivienda;grupo\nP1;1A;externos\nP2;2B;\nP3;1A;externos\n")
    assert roster.residents == {"1A": {"group": "externos"}, "2B": {}}
    for rows in ("P1,1A,north\nP2,,north", "P1,1A,north\nP2,1A,south"):
        roster = read(tmp_path, f"charger,resident,group\n{rows}\n")
        assert roster.residents == {"1A": {}}
        assert any(each.endswith("not used: group") for each in roster.warnings)


@pytest.mark.parametrize(
    ("header", "first", "second", "ids"),
    [
        ("Portal;Piso;Puerta", "1;1;A", "2;1;A", ["1-1A", "2-1A"]),
        ("Bloque;Escalera;Planta;Letra", "1;izq;1;A", "1;dcha;1;A", ["1-izq-1A", "1-dcha-1A"]),
        ("Nº Portal;Piso;Puerta", "7;1;A", "9;1;A", ["7-1A", "9-1A"]),
        ("Torre;Piso", "N;1A", "S;1A", ["N-1A", "S-1A"]),
        ("Stiege;Top", "1.0;4", "2.0;4.0", ["1-4", "2-4"]),
        ("Aufgang;Etage;Wohnung", "A;1;links", "A;2;links", ["A-1links", "A-2links"]),
        ("Bâtiment;Étage;Porte", "A;1;2", "B;1;2", ["A-1-2", "B-1-2"]),
        ("Scala;Piano;Interno", "A;1;3", "B;1;3", ["A-3", "B-3"]),
        ("Floor;Flat", "-1;3B", "-2;4B", ["3B", "4B"]),
    ],
)
def test_flats_of_one_number_in_two_stairwells_are_two_residents(
    tmp_path, header, first, second, ids
):
    roster = read(tmp_path, f"charger;{header};card\nP1;{first};AAAA\nP2;{second};BBBB\n")
    assert {id: roster.tags_of(id) for id in roster.residents} == {
        ids[0]: ["AAAA"],
        ids[1]: ["BBBB"],
    }


def test_a_stairwell_that_is_in_doubt_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 3, column Portal: is empty"):
        read(tmp_path, "charger;Portal;Piso\nP1;1;1A\nP2;;1A\n")
    with pytest.raises(InputError, match="also in another stairwell"):
        read(tmp_path, "charger;Portal;Vecino\nP1;1;1A\nP2;2;1A\n")
    text = "charger;Ala;Piso\nP1;N;1A\nP2;S;1A\n"
    assert list(read(tmp_path, text, column={"stair": "Ala"}).residents) == ["N-1A", "S-1A"]
    assert list(read(tmp_path, text, ignore=["Ala"]).residents) == ["1A"]


@pytest.mark.parametrize("heading", ["Casa", "Finca", "Dirección", "Nº", "Zzz", ""])
def test_any_column_may_tell_two_flats_apart(tmp_path, heading):
    text = f"charger;{heading};Piso;Puerta;card\nP1;7;1;A;DD01\nP2;9;1;A;DD02\n"
    warnings = "\n".join(read(tmp_path, text).warnings)
    assert re.search(r"line 3.*may be two flats.*--column .?entrance=.* --ignore", warnings)
    assert list(read(tmp_path, text, column={"entrance": heading or "2"}).residents) == [
        "7-1A",
        "9-1A",
    ]


def test_a_file_for_each_stairwell_is_warned_of(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for n, path in enumerate(paths):
        path.write_text(f"charger;Piso;card\nP{n};1A;DD0{n}\n")
    assert any("may be two flats" in each for each in read_roster(paths, ReadOptions()).warnings)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("resident;Where", "1A;north", "1A;south"),
        ("Piso;Nº de serie", "1A;771", "1A;772"),
        ("Piso;Pendiente", "1A;", "1A;cable"),
        ("Vivienda;Planta", "1A;-1", "1A;-2"),
        ("Piso;Nombre;Zona", "1A;Ana;x", "1A;Ana;y"),
    ],
)
def test_a_resident_with_two_chargers_stays_one(tmp_path, header, first, second):
    roster = read(tmp_path, f"charger;{header}\nP1;{first}\nP2;{second}\n")
    assert [each["resident"] for each in roster.chargers.values()] == ["1A", "1A"]
    assert any('counts as the same "1A"' in each for each in roster.warnings)


def test_a_tag_that_is_a_word_is_taken_with_a_warning(tmp_path):
    roster = read(tmp_path, HEADER + "A,L1,16,1A,VISITOR")
    assert roster.tags_of("1A") == ["VISITOR"]
    assert "if it is a note" in roster.warnings[0]
