"""What installers and managers call the columns of their spreadsheets."""

from dataclasses import replace

from controller.imports.addresses import ADDRESS_WORDS, STAIRWELL
from controller.imports.tables.headers import Vocabulary
from controller.model.residents import CONTACT_KEYS

CHARGER_KEYS = ("circuit", "phases", "max_a", "connectors", "password", "start", "access")
NUMBERED = (
    "no_{} n_{} num_{} numero_{} no_de_{} n_de_{} num_de_{} numero_de_{} {}_no {}_n {}_nr {}_number"
)
OWNERS = "{}_propietario {}_del_propietario {}_titular {}_del_titular owner_{}"


def _phrased(patterns: str, words: str) -> str:
    """The words, and then each as each of the patterns puts it, such as "Nº de portal"."""
    phrases = (each.format(word) for word in words.split() for each in patterns.split())
    return " ".join((words, *phrases))


ROSTER = Vocabulary(
    ("charger", *CHARGER_KEYS, "circuit_limit_a", "resident", "name", "group", "tags"),
    {
        "charger": "chargers charger_id charge_point charge_point_id chargepoint ocpp_id station "
        "wallbox cargador cargadores id_cargador id_del_cargador id_ocpp punto_de_recarga",
        "circuit": "circuito cuadro",
        "circuit_limit_a": "circuit_limit circuit_fuse limite_circuito limite_del_circuito "
        "fusible_circuito fusible_del_circuito",
        "phases": "phase fase fases",
        "max_a": "current current_a max_current max_current_a amps amperes intensidad intensidad_a "
        "intensidad_max intensidad_maxima corriente corriente_max corriente_maxima amperios",
        "connectors": "sockets conectores tomas",
        "password": "contrasena clave",
        "start": "starts starts_by inicio arranque",
        "access": "acceso",
        "resident": "resident_id residente vecino vecina usuario",
        "name": "full_name owner nombre nombre_y_apellidos nombre_completo titular propietario",
        "group": "rate_group billing_group grupo grupo_de_tarifa grupo_tarifario",
        "tags": "tag tag_1 card cards card_1 rfid rfid_tag rfid_card uid id_tag tarjeta tarjetas "
        "tarjeta_1 tarjeta_rfid",
        "tag_2": "tag_2 card_2 tarjeta_2",
        "tag_3": "tag_3 card_3 tarjeta_3",
        "flat": "flat apartment unit vivienda piso apartamento",
        "door": "door puerta letra",
        "surname": "surname last_name apellido apellidos",
    },
    {
        **ADDRESS_WORDS,
        **{key: _phrased(NUMBERED, ADDRESS_WORDS[key]) for key in STAIRWELL},
        "first_name": "first_name given_name forename vorname prenom voornaam fornavn",
        "name": "nom nome naam navn nom_i_cognoms apellidos_y_nombre",
        "surname": "apellido_1 apellido1 primer_apellido 1er_apellido cognoms cognom cognom_1 "
        "primer_cognom family_name nachname familienname nom_de_famille cognome apelido achternaam",
        "surname_2": "apellido_2 apellido2 segundo_apellido 2o_apellido cognom_2 segon_cognom",
        "tags": "targeta targetes karte ladekarte rfid_karte carte cartao tessera laadpas",
    },
)
"""For `init`. A word that is added goes among the ranked ones, so that it is nobody's rival."""
COLUMNS = tuple(dict.fromkeys((*ROSTER.ours, *ROSTER.spellings, *ROSTER.ranked)))
"""What --column may name."""

RESIDENTS = replace(
    ROSTER,
    ours=("resident", "name", "group", "tags", *CONTACT_KEYS),
    ranked={
        **ROSTER.ranked,
        "flat": _phrased(NUMBERED, f"{ROSTER.spellings['flat']} {ADDRESS_WORDS['flat']}"),
        "door": _phrased(NUMBERED, f"{ROSTER.spellings['door']} {ADDRESS_WORDS['door']}"),
        "tags": _phrased(NUMBERED, f"card tarjeta {ROSTER.ranked['tags']}"),
        "tag_3": "llavero fob key_fob badge",
        "email": _phrased(
            OWNERS,
            "email e_mail mail email_address e_mail_address correo correo_electronico correo_e "
            "correu correu_electronic courriel e_mail_adresse e_post",
        ),
        "iban": _phrased(OWNERS, "iban")
        + " bank_account cuenta_bancaria konto compte conto "
        + _phrased(NUMBERED, "account cuenta"),
        "mandate_id": "mandate mandate_reference mandate_ref mandato referencia_del_mandato "
        "referencia_mandato ref_mandato id_mandato mandatsreferenz rum",
        "mandate_date": "mandate_signed signed signed_on date_of_signature fecha_del_mandato "
        "fecha_mandato fecha_de_firma fecha_firma mandatsdatum",
        "charger": "charger "
        + _phrased(NUMBERED, "space parking_space bay plaza plaza_de_garaje stellplatz"),
    },
)
"""For a manager's list."""
