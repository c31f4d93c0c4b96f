"""A change of the site file that has been checked, and is not yet written."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pydantic import BaseModel

from controller.config.editing.differences import Change, by_id, differences, named, same, value_at
from controller.config.editing.keys import dotted, fields_of, settings
from controller.config.editing.masking import (
    MASK,
    is_secret,
    masked,
    merged,
    patch_faults,
    renamed,
    unmasked,
)
from controller.config.editing.new_values import tidy
from controller.config.editing.page_rules import page_faults
from controller.config.editing.site_file import Version
from controller.config.loading import SiteFileError
from controller.config.raw_tables import Data
from controller.imports.error_wording import MOST_LISTED
from controller.imports.validation import Fault, Key
from controller.model.errors import InputError
from controller.model.site import Site
from controller.texts import Text


class RefusedChangeError(InputError):
    """Its faults name entries by their ids, and quote no secret and no file."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self.faults = list(dict.fromkeys(faults))[:MOST_LISTED]
        places = [dotted(each.key) or "body" for each in self.faults]
        said = [Text.joined(": ", [p, f.cause]) for p, f in zip(places, self.faults, strict=True)]
        sentence = Text(
            "Nothing was saved, since the site would not allow it: {cause}.",
            cause=Text.joined("; ", said),
        )
        super().__init__(places[0], Text.joined("; ", [self.faults[0].cause, *said[1:]]), sentence)


@dataclass(frozen=True)
class Draft:
    old: Version
    new: Version
    site: Site

    @cached_property
    def changes(self) -> list[Change]:
        """With their secrets."""
        return list(differences(self.old.data, self.new.data))

    @cached_property
    def shown(self) -> list[Change]:
        """Without secrets. A table of which a part is named is listed only if it is turned on or
        off."""
        old, renames = _with_new_circuit_ids(self.old.data, self.new.data)
        changes = list(differences(old, self.new.data))
        before, after = masked(old), masked(self.new.data)
        tables = {each.key[:-n] for each in changes for n in range(1, len(each.key))}
        tables -= _optional_tables(before) | _optional_tables(after)
        told = (each for each in changes if each.kind != "container" or each.key not in tables)
        return renames + [_masked(each, before, after) for each in told]

    def touches(self, change: Change) -> bool:
        return any(map(change.touches, self.changes))


def _with_new_circuit_ids(old: Data, new: Data) -> tuple[Data, list[Change]]:
    """A renamed circuit is still that fuse. A charger or a resident with a new id is another."""
    olds, news = (by_id(each.get("circuit")) or {} for each in (old, new))
    unnamed = {"id": "", "parent": ""}
    ids = {
        was: id
        for was, id in zip(olds, news, strict=False)
        if was not in news and id not in olds and same(olds[was] | unnamed, news[id] | unnamed)
    }
    if not ids:
        return old, []
    circuits = [each | {"id": ids.get(id, id)} for id, each in olds.items()]
    renames = [Change(("circuit", was, "id"), was, id) for was, id in ids.items()]
    return old | {"circuit": circuits}, renames


def _optional_tables(data: Data) -> set[Key]:
    """Those that turn something on by being there, such as [mqtt]."""
    return {
        named(data, each.key)
        for each in settings(data)
        if isinstance(each.value, dict)
        and any(type(trait) is type(BaseModel) for trait in each.traits)
        and fields_of(each.model)[each.name].default is None
    }


def _masked(change: Change, before: Data, after: Data) -> Change:
    def shown(value: object, data: Data) -> object:
        found = value_at(data, change.key)
        # What is not found lies within something that is masked whole.
        return MASK if found is None and value is not None else found

    if change.kind != "value":
        return change
    return change._replace(before=shown(change.before, before), after=shown(change.after, after))


def patched(old: Version, patch: object) -> Draft:
    """Raises InputError: RefusedChangeError, unless the file itself is not TOML."""
    if not isinstance(patch, dict):
        raise RefusedChangeError([Fault((), Text("must be a table of keys"))])
    if faults := patch_faults(patch):
        raise _refusal(patch, faults)
    wanted = merged(masked(old.data), patch)
    typed = {each.key for each in settings(wanted) if is_secret(each) and each.value != MASK}
    data = unmasked(wanted, old.data)
    if faults := list(tidy(data, old.data)):
        raise _refusal(data, faults)
    base = old.holding(renamed(wanted, old.data))
    return replace(drafted(base, data, typed=typed), old=old)


def drafted(
    old: Version, data: Data, *, typed: Collection[Key] = (), known: Collection[str] = ()
) -> Draft:
    """The file with this data, if a page may make that change. See `page_faults` for the rest."""
    if faults := list(page_faults(old.data, data, old.path.absolute().parent, typed, known)):
        raise _refusal(data, faults)
    new = old.holding(data)
    return Draft(old, new, checked_site(new))


def checked_site(version: Version, *, secrets: bool = True) -> Site:
    try:
        return version.site(secrets=secrets)
    except SiteFileError as error:
        faults = [unusable_file(f.key) if f.key[-1:] == ("file",) else f for f in error.faults]
        raise _refusal(version.data, faults) from None


def unusable_file(key: Key) -> Fault:
    """In place of an error that may quote the file."""
    cause = Text("names a file that is missing or cannot be used; `fairamp check` says why")
    return Fault(key, cause)


def _refusal(data: Data, faults: list[Fault]) -> RefusedChangeError:
    return RefusedChangeError([Fault(named(data, each.key), each.cause) for each in faults])
