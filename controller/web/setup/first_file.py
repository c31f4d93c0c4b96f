"""The guide's first step: its answers, what may stand in its way, and the site file it writes."""

import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated, Literal
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field

from controller.config.editing.drafts import patched
from controller.config.editing.site_file import Version
from controller.config.loading import usual_state_dir
from controller.config.raw_tables import Data
from controller.config.starter import DEFAULTS, site_text
from controller.imports.roster import Roster
from controller.ledger.files import locked
from controller.model.errors import InputError
from controller.model.section import Port
from controller.model.site import MIN_A, OcppSection
from controller.model.site.http import HttpSection
from controller.people.roles import ADMIN_TOKEN
from controller.system.private_file import private_file
from controller.texts import Text
from controller.texts.choice import Language
from controller.web.bodies import Strict
from controller.web.people_shapes import Line
from controller.web.server import listen
from controller.web.setup.earlier import earlier_tables
from controller.web.setup.progress import Progress, write_progress


def _zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError(Text('use a name such as "Europe/Madrid"'))
    return name


def _person(name: str) -> str:
    if name == ADMIN_TOKEN:
        raise ValueError(Text("{name!r} stands for the site file's token", name=name))
    return name


class FirstStep(Strict):
    name: Line
    installer: Annotated[Line, AfterValidator(_person)] = Field(description="They get a key.")
    language: Language
    own_language: Language | None = Field(default=None, description="The installer's.")
    timezone: Annotated[str, AfterValidator(_zone)]
    network: Literal["3x400+N", "3x230"] = "3x400+N"
    limit_a: float = Field(ge=MIN_A, le=10_000)
    reserve_a: float | None = Field(
        default=None, ge=0, description="Without it, the whole fuse is kept for the building."
    )
    ocpp_port: Port = Field(default=OcppSection().port, description="With 0, any free one.")


@dataclass
class FirstFile:
    path: Path
    http: HttpSection
    """Where the guide listens. The daemon takes its place."""

    @property
    def state_dir(self) -> Path:
        return self.path.parent / usual_state_dir()

    def earlier(self) -> Data | None:
        """None unless there is a ledger: the site file was lost, or the state was copied here."""
        try:
            return earlier_tables(self.state_dir)
        except InputError:  # The daemon mends a damaged ledger, and raises an alarm about it.
            return {}

    def obstacle(self) -> Text | None:
        """Why the first step would fail, whatever its answers."""
        for folder in (self.path.parent, self.state_dir):
            nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
            if os.access(nearest, os.W_OK | os.X_OK):
                continue  # This is asked every second, and a real try would wear an SD card.
            try:
                TemporaryFile(dir=nearest).close()
            except OSError as error:
                return Text(
                    "fairamp cannot write to {folder} ({cause}). "
                    "Let its user write there, then reload this page.",
                    folder=folder,
                    cause=error.strerror,
                )
        return None

    def write(self, step: FirstStep) -> None:
        """Raises InputError, and there is then still no site file.

        It first tries what would stop the daemon from starting, since the guide ends with the file.
        """
        reserve_a = step.limit_a if step.reserve_a is None else step.reserve_a
        if reserve_a > step.limit_a:
            raise InputError("reserve_a", Text("it cannot be more than the main fuse"))
        try:
            with listen(self.http.model_copy(update={"port": step.ocpp_port})) as free:
                ports = {"http_port": self.http.port, "ocpp_port": free.getsockname()[1]}
        except InputError:
            raise InputError("ocpp_port", Text("that port is not free; choose another")) from None
        answers = DEFAULTS | step.model_dump(exclude={"installer", "own_language"})
        answers |= {"reserve_a": reserve_a, "price": None, "host": self.http.host, **ports}
        # Named in the file, since a command at the console has no $STATE_DIRECTORY.
        answers["state_dir"] = usual_state_dir()
        text = site_text(answers, Roster())
        if earlier := self.earlier():
            for main in (each for each in earlier.get("circuit", ()) if "parent" not in each):
                main |= {"limit_a": step.limit_a, "reserve_a": reserve_a}
            text = patched(Version(self.path, text.encode()), earlier).new.content.decode()
        with locked(self.state_dir), private_file(self.path) as file:
            write_progress(self.state_dir, Progress(finished=False, steps={}))
            file.write(text)
