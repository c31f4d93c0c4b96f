"""The site file as it goes into a download, and as it comes out of an upload."""

from contextlib import suppress
from pathlib import Path

from controller.backups.archive import LEDGER, NOTE, SETTINGS
from controller.config.editing.differences import named, value_at
from controller.config.editing.keys import Setting, dotted, fields_of, settings
from controller.config.editing.masking import MASK, masked
from controller.config.editing.site_file import Version
from controller.config.raw_tables import Data, sections
from controller.imports.validation import Key
from controller.model.errors import InputError
from controller.texts import Text, Translator

OF_THIS_COMPUTER = {"http": ("host", "port"), "ocpp": ("host", "port")}


def texts_for(site_file: Path | None, made: str, words: Translator) -> dict[str, str]:
    """The files that go with a ledger, by name. It blocks."""
    import tomlkit

    note = [
        Text(
            "{ledger} is the garage's ledger of {made}: its sessions, residents, cards, bank "
            "details, bills and keys. Keep this file where nobody else can read it.",
            ledger=LEDGER,
            made=made,
        ),
        Text("To restore it, upload this zip file under Settings, or give it to fairamp restore."),
    ]
    texts = {}
    if (data := _readable(site_file)) is None:
        note.append(
            Text("The settings are left out, since there is no site file that can be read.")
        )
    else:
        files = [str(each.value) for each in _paths(data) if not each.name.endswith("_dir")]
        secrets = [dotted(named(data, key)) for key in _drop_secrets(data, {})]
        texts[SETTINGS] = tomlkit.dumps(data)
        note.append(
            Text(
                "{settings} holds the settings on the day of the download, without their comments.",
                settings=SETTINGS,
            )
        )
        if secrets:
            note.append(Text("These secrets are left out, and must be entered again:"))
            note.append(Text.joined("\n", [f"  {each}" for each in secrets]))
        if files:
            note.append(Text("The settings name these files, which are not included:"))
            note.append(Text.joined("\n", [f"  {each}" for each in files]))
    return {NOTE: "\n\n".join(map(words.text, note)) + "\n", **texts}


def for_the_form(uploaded: bytes, site_file: Path) -> Data:
    """An upload's settings as GET /api/site would give them, less what belongs to a computer.

    A secret that this computer has at the same key stays. It blocks, and raises InputError.
    """
    data = masked(Version(Path(SETTINGS), uploaded).data)
    own = masked(Version.read(site_file).data)
    for each in _paths(data):
        holder = value_at(data, named(data, each.key[:-2]))
        if fields_of(each.model)[each.name].is_required() and isinstance(holder, dict):
            holder.pop(str(each.key[-2]), None)  # Its table is of no use without the file.
        del each.table[each.name]
    _drop_secrets(data, own)
    for table, names in OF_THIS_COMPUTER.items():
        for name in names if isinstance(data.get(table), dict) else ():
            data[table].pop(name, None)
    return data


def _readable(site_file: Path | None) -> Data | None:
    """A mistake in the file must not keep the ledger from being saved, nor be quoted."""
    with suppress(InputError):
        return masked(Version.read(site_file).data) if site_file else None
    return None


def _paths(data: Data) -> list[Setting]:
    return [each for each in settings(data) if Path in each.traits]


def _drop_secrets(data: Data, own: Data) -> list[Key]:
    """Drop each mask, since it would pass for a password, and put in those that `own` has."""
    dropped = [each for each in settings(data) if each.value == MASK]
    for each in dropped:
        del each.table[each.name]
    for key, table, _ in sections(data):
        if isinstance(kept := value_at(own, named(data, key)), dict):
            table |= {name: MASK for name, value in kept.items() if value == MASK}
    return [each.key for each in dropped]
