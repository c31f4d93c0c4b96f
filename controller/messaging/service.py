"""What a resident may see and change of their messages."""

from collections.abc import Collection
from contextlib import suppress

from controller.control.running import RunningEngine
from controller.messaging import push_crypto, push_services
from controller.messaging.address_check import AddressCheck
from controller.messaging.answers import AnswerLinks
from controller.messaging.channels import Outcome, service_of
from controller.messaging.dispatch import Dispatch
from controller.messaging.store import KINDS, Kind, Subscription
from controller.messaging.subscriptions import SubscriptionError, Subscriptions
from controller.model.json_fields import Json
from controller.model.reports import NotStoredError
from controller.model.times import Clock, format_time
from controller.people.accounts import Accounts
from controller.people.needs import NeedService
from controller.people.preferences import PreferenceService
from controller.people.writer import PeopleWriter
from controller.system.chores import Chores
from controller.texts import Text

LOOK_S = 5
STATEMENTS_S = 60
BETWEEN_TESTS_S = 60


class MessageService:
    """A method for a resident may raise SubscriptionError or InputError."""

    def __init__(
        self,
        control: RunningEngine,
        clock: Clock,
        accounts: Accounts,
        records: PeopleWriter,
        needs: NeedService,
        preferences: PreferenceService,
    ) -> None:
        self._accounts, self._records = accounts, records
        subscriptions = self._subscriptions = Subscriptions(accounts, records)
        self.addresses = AddressCheck(accounts, subscriptions)
        self.links = AnswerLinks(control, accounts, needs, subscriptions)
        self.dispatch = Dispatch(control, clock, accounts, preferences, subscriptions, self.links)
        self._tested_at: dict[str, float] = {}

    async def start(self, chores: Chores) -> None:
        await self._subscriptions.load()
        self._accounts.sweepers += [self._subscriptions.sweep, self.addresses.sweep]
        chores.every(LOOK_S, self.look)
        chores.every(STATEMENTS_S, self.look_for_statements)

    async def look(self) -> None:
        self.dispatch.look()

    async def look_for_statements(self) -> None:
        if self._subscriptions.live():
            with suppress(NotStoredError):  # The ledger has an alarm of its own.
                await self._records.read(self.dispatch.read_statements)

    async def overview(self, resident: str) -> Json:
        site, subscriptions = self._accounts.site, self._subscriptions
        vapid_key = await subscriptions.vapid_key() if site.push.enabled else None
        return {
            "kinds": list(subscriptions.settings(resident).kinds),
            "push_key": vapid_key and push_crypto.public_key(vapid_key),
            "offers_email": site.mail is not None,
            "registered_email": self._accounts.register.people[resident].own_email,
            "unconfirmed_email": self.addresses.pending(resident),
            "subscriptions": [
                {
                    "id": each.id,
                    "channel": each.channel,
                    "address": each.address,
                    "service": service_of(each),
                    "since": format_time(each.made_at, site.zone),
                    "failing": self.dispatch.courier.is_failing(each),
                }
                for each in subscriptions.of(resident)
            ],
        }

    async def choose(self, resident: str, kinds: Collection[Kind]) -> None:
        chosen = tuple(each for each in KINDS if each in kinds)
        await self._subscriptions.change_settings(resident, kinds=chosen)

    async def subscribe(
        self, resident: str, language: str, endpoint: str, p256dh: str, auth: str
    ) -> None:
        if not push_services.is_allowed(endpoint, self._accounts.site.push):
            said = Text("This garage does not send to this browser's push service.")
            raise SubscriptionError(said)
        try:
            push_crypto.encrypted(b"test", p256dh, auth)
        except ValueError:
            raise SubscriptionError(Text("This browser's keys for push are not valid.")) from None
        await self._subscriptions.add(resident, language, "push", endpoint, p256dh, auth)

    async def unsubscribe(self, resident: str, id: str) -> None:
        await self._subscriptions.remove(self._own(resident, id))

    async def test(self, resident: str, id: str) -> None:
        to, now = self._own(resident, id), self._accounts.now()
        recent = {who: at for who, at in self._tested_at.items() if 0 <= now - at < BETWEEN_TESTS_S}
        if resident in recent:
            raise SubscriptionError(Text("Wait a minute before you send another test."), 429)
        self._tested_at = recent | {resident: now}
        outcome = (await self.dispatch.send_test(to)).outcome
        if outcome is Outcome.GONE:
            raise SubscriptionError(Text("That device no longer takes messages."), 410)
        if outcome is not Outcome.SENT:
            said = Text("The test could not be sent. If this lasts, tell the manager.")
            raise SubscriptionError(said, 502)

    def _own(self, resident: str, id: str) -> Subscription:
        for each in self._subscriptions.of(resident):
            if each.id == id:
                return each
        raise SubscriptionError(Text("You no longer get messages there."), 404)
