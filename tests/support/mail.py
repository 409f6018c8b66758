"""A real SMTP server on loopback."""

import email
import email.policy

from aiosmtpd.controller import Controller

from tests.support.waiting import free_port


class MailServer:
    def __init__(self):
        self.port = free_port()
        self.url = (
            f"mailto://127.0.0.1:{self.port}?from=radio@example.org&to=desk@example.org"
            "&mode=insecure"
        )
        self.messages = []
        #: While this is set, the server turns every message away.
        self.refusing = False
        #: Mailboxes that it does not have, and the longest message that it takes, in bytes.
        self.unknown, self.most_bytes = set(), 30_000_000
        #: Called once it has taken a message, before it says so.
        self.on_message = lambda: None
        self._controller = Controller(self, "127.0.0.1", self.port, server_hostname="localhost")

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.refusing:
            return "451 try again later"
        if len(envelope.content) > self.most_bytes:
            return "552 too large"
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        self.on_message()
        return "250 OK"

    @property
    def subjects(self):
        return [message["Subject"].removeprefix("airtally: ") for message in self.messages]

    def lines(self, number=-1):
        return self.messages[number].get_body(["plain"]).get_content().splitlines()

    def files(self, number=-1):
        attached = self.messages[number].iter_attachments()
        return {each.get_filename(): each.get_payload(decode=True) for each in attached}

    def __enter__(self):
        self._controller.ready_timeout = 30
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()
