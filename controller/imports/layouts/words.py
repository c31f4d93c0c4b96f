"""What a word in a header says, in the main European languages.

Each entry lists patterns for one word, in lower case and without accents. `.*` lets it be part of a
compound, and `_` stands between two words. The figures under import and export are OBIS codes.
"""

import re
from functools import lru_cache

from controller.imports.tables.headers import name_of

WORDS = {
    "start": "start.* .*start begin.* from since von ab anfang.* van vanaf fra fran alku.* debut "
    "du desde inicio inizio dal dalle od poczatek arriv.* ankunft aankomst llegada chegada "
    "connect(ed|ion)? plug(ged)?_?in",
    "end": "end(e|ed|ing|time|date|zeit.*|datum)? .*(ungs|lade|intervall)ende stop.* to until till "
    "bis tot eind.* til slut.* loppu.* fin fine fim au hasta ate al alle do koniec depart.* "
    "abfahrt vertrek salida saida finish(ed)? disconnect.* unplug.* plug(ged)?_?out",
    "time": "time.* .*time date.* zeit.* tid.* tijd.* ts epoch unix",
    "hour": "hour hora ora heure stunde uur godzina hodina tunti timme periodo? quarter",
    "duration": "duration .*dauer .*duur duree duracion duracao durata varighet kesto "
    "(charg(e|ing)|total|connected|idle|parking)_time ladezeit laadtijd standzeit",
    # A duration with one of these is only a part of the car's stay.
    "activity": "charg(e|ing) carga recharge ricarica lade.* laad.* a[ck]tiv.* idle",
    "consumption": "consum(o|os|ed|ption|ida|ata|i) consomm.* .*verbrauch.* .*verbruik.* .*forbruk "
    ".*forbrug .*forbrukning .*kulutus zuzycie spotreba usage used load demand lastgang "
    "home house",
    "import": "import(ed)? importa(da|ta|cion|cao) .*bezug bezogen afname levering prelevement "
    "soutir.* preliev.* prelevat.* offtake pobor pobrana odber purchased uttak from_grid "
    "1_(5|8|29)_[0-9]",
    "export": "export.* inject.* injec(ao|ada) .*einspeis.* eingespeist terug.* immess.* immiss.* "
    "esportat.* vertid.* exceden.* surplus feed oddan.* return(ed)? dodavka sold sell venta vente "
    "innmating .*uberschuss to_grid 2_(5|8|29)_[0-9]",
    "production": "produc(ed|tion|tie|cion|ao|ida) produite produzi.* prodott.* .*produktion "
    "produksjon produkcja .*erzeugung erzeugt .*opwek.* opgewekt .*opbrengst .*ertrag yield "
    "genera(ted|tion|cion|da) .*tuotanto vyroba solar.* solaire pv fv (ph|f)otovolta.*",
    "price": ".*prices? prix .*preise? precio preco prezzo .*prijs .*pris .*hinta cena vat",
    "energy": "energ(y|ie|ia|i) .*energie.* charged delivered geladen lademenge volume",
    "value": "value valeur valor valore wert .*messwert waarde verdi varde arvo wartosc hodnota "
    "volume volum quantity menge mængde maara state leistung puissance potenza vermogen effekt",
    "power": "power .*leistung puissance potencia potenza .*vermogen effekt",
    # A column with one of these is never taken for the building's load or its PV, or for a price.
    "other": "rea[ck]ti.* reativa reattiva blind.* k?varh? k?va indu[ck]ti.* indutiva capaciti.* "
    r"max.* (?<!\d_)min minim.* piek[a-z].* batter.* bater.* akku .*speicher.* stored self.* "
    "autocons.* propr?io propre own eigen.* dire[ck]t.* gas gaz water m3 costs? coste kosten "
    "importe forecast prognos.* previs.* daily today heute irradia.* volt(age)? temp(erature)? "
    "percent wind hydro nuclear fossil wallbox ev heat.* warme.* rate co2 km odometer connector "
    "port socket",
    "meter": "meter.* .*zahler.* .*stand index compteur contador contatore",
    "id": "id ids serial ean mprn mpan prm pod cups cpe .*nummer number no nr tunnus identifiant",
    # A column with one of these is a part, and never the whole.
    "tariff": "[tfp][1-9] tari(f+a?|ef)_?[1-9] ((?<=[12]_8_)|(?<=[12]_29_))[1-9] day(?!_ahead) "
    "night dag nacht tag jour nuit dia noche ht nt hp hc (heures_)?(pleines|creuses) shoulder "
    "(o(n|ff)_?)?peak high low hoog laag dal piek normaal punta llano (super_?)?(valle|vazio) "
    "ponta cheias",
    "phase": "((ph|f)ase_)?l[123] (ph|f)ase(_?[123abcrst])?",
    "charger": "charg(er|e_?point|ing_point|e_?box) cp evse .*station ladepunkt wallbox laadpunt "
    "laadpaal borne cargador carregador colonnina lader",
    "resident": "user driver card rfid tag token .*nutzer fahrer gebruiker utilisateur usuario "
    "utente bruker badge",
}
PATTERNS = {
    sense: re.compile(rf"(?<![^_])(?:{'|'.join(words.replace('.*', '[^_]*').split())})(?![^_])")
    for sense, words in WORDS.items()
}
SIGNED_A = {r"^(\+A|A\+)(?!\w)": "import ", r"^(-A|A-)(?!\w)": "export "}
"""Meters name the active energy by its direction, which is lost with a header's punctuation."""


@lru_cache(maxsize=1000)
def senses_of(header: str) -> frozenset[str]:
    for pattern, word in SIGNED_A.items():
        header = re.sub(pattern, word, header)
    name = name_of(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header[:200]))
    return frozenset(sense for sense, pattern in PATTERNS.items() if pattern.search(name))


def is_part(header: str) -> bool:
    """Whether it names a tariff register or a phase. In "kWh/day" the day is neither."""
    return bool(senses_of(re.sub(r"(?i)(?<=wh) ?(/|per) ?\w+", "", header)) & {"tariff", "phase"})


def whole_of(header: str) -> tuple[str, ...]:
    """What the parts of one whole have in common."""
    name = PATTERNS["tariff"].sub("", PATTERNS["phase"].sub("", name_of(header)))
    return tuple(filter(None, name.split("_")))
