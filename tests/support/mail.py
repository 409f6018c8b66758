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
        self._controller = Controller(self, "127.0.0.1", self.port, server_hostname="localhost")

    async def handle_DATA(self, server, session, envelope):
        if self.refusing:
            return "451 try again later"
        self.messages.append(
            email.message_from_bytes(envelope.content, policy=email.policy.default)
        )
        return "250 OK"

    @property
    def subjects(self):
        return [message["Subject"].removeprefix("airtally: ") for message in self.messages]

    def lines(self, number=-1):
        return self.messages[number].get_content().splitlines()

    def __enter__(self):
        self._controller.ready_timeout = 30
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()
