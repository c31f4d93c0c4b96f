"""Decides which news each subscription is due, and has it worded and sent."""

from controller.billing.mailing.store import addressees
from controller.billing.store.months import BillTables
from controller.control.running import RunningEngine
from controller.ledger.store import SessionStore
from controller.messaging import channels
from controller.messaging.answers import AnswerLinks
from controller.messaging.channels import Result
from controller.messaging.courier import Courier
from controller.messaging.news import CarWatch, News, StatementNews, is_held
from controller.messaging.store import Subscription
from controller.messaging.subscriptions import Subscriptions
from controller.messaging.wording import Message, Wording
from controller.model.times import DAY_S, Clock, is_trusted
from controller.people.accounts import Accounts
from controller.people.preferences import PreferenceService

STATEMENT_IS_NEWS_S = 7 * DAY_S


class Dispatch:
    def __init__(
        self,
        control: RunningEngine,
        clock: Clock,
        accounts: Accounts,
        preferences: PreferenceService,
        subscriptions: Subscriptions,
        links: AnswerLinks,
    ) -> None:
        self._control, self._accounts, self._preferences = control, accounts, preferences
        self._clock, self._subscriptions, self._links = clock, subscriptions, links
        self._cars = CarWatch()
        self._statement: StatementNews | None = None
        """Of the last month that is closed. Closing several at once makes one message."""
        self._billed: set[str] = set()
        self.courier = Courier(subscriptions, self._due, self._send, control.emit, accounts.now)

    def look(self) -> None:
        if self._subscriptions.live():
            self._cars.see(self._control.engine, self._accounts.now())
        self.courier.look()

    def read_statements(self, store: SessionStore) -> None:
        tables = BillTables(store.db)
        for closed in tables.closed()[-1:]:
            if (news := StatementNews(closed.month, closed.closed_at)) != self._statement:
                bill = tables.document(closed.month, None)
                self._billed, self._statement = set(addressees(bill, self._accounts.register)), news

    async def send_test(self, to: Subscription) -> Result:
        message = self._wording(to).of_test()
        result = await self._deliver(to, message)
        self.courier.note(to, message.key, result)
        return result

    def _due(self, to: Subscription) -> list[News]:
        site, now, resident = self._control.site, self._accounts.now(), to.resident
        news: list[News] = list(self._cars.news(site, self._control.engine, resident, now))
        if self._statement and self._is_news_to(to, self._statement):
            news.append(self._statement)
        if not is_trusted(self._clock):
            # The rest can wait, or names a time that may be wrong. It is sent only once.
            news = [each for each in news if each.kind == "stopped"]
        kinds, sent = self._subscriptions.settings(resident).kinds, self._subscriptions.sent(to)
        own = self._preferences.all().get(resident, {}).get("quiet_hours")
        hours = own or site.questions.quiet_hours
        wanted = (each for each in news if each.kind in kinds and each.key not in sent)
        return [each for each in wanted if not is_held(each, hours, site, now)]

    def _is_news_to(self, to: Subscription, statement: StatementNews) -> bool:
        """Not where the statement itself is mailed, nor while the name may be someone else's."""
        accounts, mail = self._accounts, self._control.site.mail
        person = accounts.register.people[to.resident]
        if person.unconfirmed or (mail and mail.statements and to.address == person.email):
            return False
        since = max(to.made_at, accounts.now() - STATEMENT_IS_NEWS_S)
        return to.resident in self._billed and statement.closed_at >= since

    async def _send(self, to: Subscription, news: News) -> Result | None:
        wording = self._wording(to)
        if isinstance(news, StatementNews):
            return await self._deliver(to, wording.of_statement(news))
        if news.kind != "question":
            return await self._deliver(to, wording.of_car(news))
        if asked := await self._links.asked_in(news.session):
            return await self._deliver(to, wording.of_question(news, asked.question, asked.token))
        return None

    async def _deliver(self, to: Subscription, message: Message) -> Result:
        site, origin, now = self._control.site, self._accounts.origin, self._accounts.now()
        if to.channel == "email":
            return await channels.by_mail(site, to, message, origin, now)
        vapid_key = await self._subscriptions.vapid_key()
        return await channels.by_push(site, to, message, vapid_key, origin, now)

    def _wording(self, to: Subscription) -> Wording:
        language = self._accounts.register.people[to.resident].language or to.language
        return Wording(self._control.site, language, self._accounts.now())
