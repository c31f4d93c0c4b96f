"""The exports that are known by their headers. An entry says only what content cannot tell."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    """Each pattern matches a whole cell, in lower case, without accents and with _ for spaces."""

    title: str
    columns: Mapping[str, str]
    """By our name. Each must match a header, and several that match are added up."""
    marks: tuple[str, ...] = ()
    """Each must match a cell of the titles, the header or the first row."""
    options: Mapping[str, object] = field(default_factory=dict)
    """As in [series]. The user's own win."""
    extras: Mapping[str, str] = field(default_factory=dict)
    """More columns, which a file may go without."""
    left_out: str = ""
    """A row with this cell is left out, in a file that has other rows."""


DAY_FIRST = {"dates": "day-first"}
ENDS = {"stamps": "end"}

SERIES_LAYOUTS = (
    Layout(
        "ENTSO-E's web download",
        {"time": "mtu_(cet_cest|eet_eest|wet_west|utc)"},
        options=DAY_FIRST,
        left_out="sequence_sequence_[2-9]",
    ),
    Layout(
        "Fluvius",
        {"date": "van_datum|from_date|du_date", "time": "van_tijdstip|from_time|du_heure"},
        ("ean(_code)?|code_ean", "regist(er|re)"),
        DAY_FIRST,
    ),
    Layout(
        "Enedis's load curve",
        {"time": "horodate", "load_kw": "valeur"},
        ("identifiant_prm", "consommation|cons", "courbe_de_charge|pa"),
        ENDS,
    ),
    # What a grid operator calls production or generation is what reaches the grid.
    Layout(
        "Enedis's production curve",
        {"time": "horodate", "surplus": "valeur"},
        ("identifiant_prm", "production|prod", "courbe_de_charge|pa"),
        ENDS,
    ),
    Layout("Enedis's Data Connect", {"time": "date"}, (".*usage_point_id", "pt[0-9]+m"), ENDS),
    Layout(
        "i-DE",
        {"time": "fecha_hora", "load_kw": "consumo_wh"},
        ("cups",),
        ENDS,
        extras={"surplus": "generacion_wh"},
    ),
    Layout("UFD", {"load_kw": "ehcr_kwh"}, ("cups",), extras={"surplus": "ehex_kwh"}),
    Layout("ČEZ Distribuce", {}, ("datum", "a_[0-9]+_kwh?", "status"), ENDS),
    Layout(
        "E-REDES",
        {"date": "data", "time": "hora", "load_kw": "consumo_registado(_ativa)?_kw"},
        (),
        DAY_FIRST | ENDS,
    ),
    Layout(
        "HomeWizard P1",
        {"time": "time", "load_kw": "import_t[1-4]_kwh"},
        ("export_t1_kwh",),
        {"unit": {"load_kw": "kWh-register"}},
    ),
    Layout("ESB Networks", {"end": "read_date_and_end_time"}, ("mprn",), DAY_FIRST),
    Layout("Datadis", {"date": "date", "time": "time"}, ("cups", "obtain_method"), ENDS),
    Layout(
        "Netz NÖ",
        {"time": "messzeitpunkt"},
        ("(gemessener?_)?(verbrauch|einspeisung)_kwh",),
        ENDS,
        extras={"surplus": "(gemessene_)?einspeisung_kwh"},
    ),
)

SESSION_LAYOUTS = (
    Layout(
        "evcc",
        {
            "arrival": "created|startzeit|erstellt",
            "departure": "finished|endzeit|beendet",
            "charger": "charging_point|ladepunkt|loadpoint",
        },
        extras={"resident": "vehicle|fahrzeug"},
    ),
    Layout("ChargePlace Scotland", {"charger": "cp_id", "energy_kwh": "total_kwh"}, (), DAY_FIRST),
    Layout(
        "ElaadNL",
        {
            "arrival": "utc_transaction_start",
            "resident": "start_card",
            "energy_kwh": "total_energy",
        },
        options={"unit": {"energy_kwh": "kWh"}},
    ),
    Layout("ACN-Data", {"arrival": "connection_time", "energy_kwh": "kwh_delivered"}),
)
