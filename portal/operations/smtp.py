"""Django's SMTP backend, changed to send only 7-bit text, which every mail server must accept."""

from collections.abc import Sequence
from email.charset import QP, Charset

from django.core.mail import EmailMessage
from django.core.mail.backends import smtp

_QUOTED_PRINTABLE = Charset("utf-8")
_QUOTED_PRINTABLE.body_encoding = QP


class EmailBackend(smtp.EmailBackend):
    def send_messages(self, email_messages: Sequence[EmailMessage]) -> int:
        """Send accents as quoted-printable. Django would send 8-bit bytes without declaring them (RFC 6152)."""
        for message in email_messages:
            if not message.body.isascii():
                message.encoding = _QUOTED_PRINTABLE
        return super().send_messages(email_messages)
