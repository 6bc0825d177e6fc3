"""Django's SMTP backend, made to say what became of a message. Whatever goes wrong is an OSError."""

import base64
import smtplib
from contextlib import suppress
from typing import Any

from django.core.mail import EmailMessage
from django.core.mail.backends import smtp
from django.core.mail.message import sanitize_address


class _Plain(smtplib.SMTP):
    def login(self, user: str, password: str, **options: Any) -> tuple[int, bytes]:
        """smtplib sends only ASCII, where RFC 4616 has UTF-8."""
        if (user + password).isascii():
            return super().login(user, password, **options)
        self.ehlo_or_helo_if_needed()
        offered = self.esmtp_features.get("auth", "").upper().split()
        mechanism, answers = ("PLAIN", [f"\0{user}\0{password}"]) if "PLAIN" in offered else ("LOGIN", [user, password])
        code, words = self.docmd("AUTH", mechanism)
        for answer in answers:
            if code == 334:
                code, words = self.docmd(base64.b64encode(answer.encode(errors="surrogateescape")).decode())
        if code != 235:
            raise smtplib.SMTPAuthenticationError(code, words)
        return code, words


class _Secure(_Plain, smtplib.SMTP_SSL):
    pass


class Backend(smtp.EmailBackend):
    @property
    def connection_class(self) -> type[smtplib.SMTP]:
        return _Secure if self.use_ssl else _Plain

    def _send(self, message: EmailMessage) -> bool:
        """Raises SMTPRecipientsRefused for any who were refused, where Django passes over them. The rest have it."""
        refused: dict[str, tuple[int, bytes]] = {}
        given: dict[str, str] = {}
        for address in message.recipients():
            try:
                given[sanitize_address(address, "utf-8")] = address
            except ValueError:
                refused[address] = (553, b"This is not an address")
        message.to = [address for address in message.to if address not in refused]
        try:
            sender = sanitize_address(message.from_email, "utf-8")
            content = message.message().as_bytes(linesep="\r\n")
            answers = self.connection.sendmail(sender, list(given), content) if given else {}  # type: ignore[union-attr]
        except ValueError as wrong:
            raise smtplib.SMTPException(f"The message cannot be written: {wrong}") from None
        except smtplib.SMTPRecipientsRefused as error:  # also at a 421 part-way, when nobody has it
            answers = {address: error.recipients.get(address, (421, b"The server hung up")) for address in given}
        if refused := refused | {given[address]: answer for address, answer in answers.items()}:
            raise smtplib.SMTPRecipientsRefused(refused)
        return bool(given)

    def close(self) -> None:
        with suppress(OSError):  # what the server has taken is sent, however it takes its leave
            super().close()
