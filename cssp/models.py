from decimal import Decimal
from typing import Any

from django.db import models
from django.db.models import Exists, F, OuterRef, Q, Value
from django.db.models.functions import Coalesce
from django.utils import timezone

from cssp.rules.credit import BILL_TYPES, Credit
from cssp.rules.reads import ESTIMATE
from portal.access.scope import InRoi
from portal.delivery.models import IssuedFile
from portal.market import clock
from portal.register.models import FactPeriod, in_force
from portal.store.blobs import Original, Stored
from portal.store.commit_order import InCommitOrder


def _money(null: bool = False) -> Any:
    return models.DecimalField(max_digits=15, decimal_places=2, null=null)


class SupplierOwned(InRoi):
    supplier = models.ForeignKey("register.Supplier", models.PROTECT, related_name="+")

    supplier_field = "supplier_id"

    class Meta:
        abstract = True


# Taking part


class Scheme(InRoi):
    """A period in which CRU allows sites of some DUoS groups to be suspended."""

    first_day = models.DateField()
    last_day = models.DateField()
    duos_groups = models.JSONField()
    direction = models.CharField(max_length=200)
    """The CRU decision behind its present terms."""
    closed_on = models.DateField(null=True)
    """When the schedule recorded its end."""
    qh_listed_on = models.DateField(null=True)

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(first_day__lte=F("last_day")), name="scheme_in_order")]

    def __str__(self) -> str:
        return f"{clock.spoken(self.first_day)} to {clock.spoken(self.last_day)}"

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        return Q()


class Participant(SupplierOwned):
    """A supplier ID's two contacts, and its request for the password."""

    first_name = models.CharField(max_length=100)
    first_email = models.EmailField()
    second_name = models.CharField(max_length=100)
    second_email = models.EmailField()
    team_mailbox = models.EmailField(blank=True)
    password_requested_at = models.DateTimeField(null=True)
    """Cleared when MRSO issues the password."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["supplier"], name="one_participant_a_supplier")]


class FilePassword(SupplierOwned):
    """The password for a supplier ID's workbooks. The latest is in force, and earlier ones open earlier files."""

    sealed = models.TextField()
    issued_at = models.DateTimeField(default=timezone.now)


# Files


class Submission(SupplierOwned, Original, InCommitOrder):
    """A file that was sent or only checked. Its blob is the encrypted original, or empty if it was not encrypted."""

    class State(models.TextChoices):
        QUEUED = "queued", "Queued"
        CHECKED = "checked", "Checked"
        PROCESSED = "processed", "Processed"
        REFUSED = "refused", "Refused"

    class Channel(models.TextChoices):
        WEB = "web", "Web"
        API = "api", "API"
        EMAIL = "email", "Email to MRSO"
        REPLAY = "replay", "Replayed history"

    name = models.CharField(max_length=200)
    channel = models.CharField(max_length=6, choices=Channel)
    actor = models.CharField(max_length=150)
    received_at = models.DateTimeField()
    processing_date = models.DateField()
    """The day of receipt. For a check, the day as of which its rows were validated."""
    is_check = models.BooleanField()
    preview = models.ForeignKey("self", models.SET_NULL, null=True, related_name="submissions")
    """The check that its sender saw before submitting it."""
    password = models.ForeignKey(FilePassword, models.PROTECT, null=True, related_name="+")
    job = models.ForeignKey("operations.Job", models.SET_NULL, null=True, related_name="+")
    state = models.CharField(max_length=9, choices=State, default=State.QUEUED)
    refusal = models.TextField(blank=True)
    joined = models.IntegerField(default=0)
    ceased = models.IntegerField(default=0)
    failed = models.IntegerField(default=0)
    unchanged = models.IntegerField(default=0)
    warnings = models.IntegerField(default=0)
    missing = models.IntegerField(default=0)
    status_file = models.ForeignKey("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["supplier", "processing_date"], condition=Q(state="processed"), name="one_file_a_day"
            )
        ]


class RowResult(InRoi):
    """The status of one row of a submission. With no `row`, it is a suspended site that the file leaves out."""

    submission = models.ForeignKey(Submission, models.CASCADE, related_name="+")
    row = models.IntegerField(null=True)
    mprn_text = models.CharField(max_length=40)
    status = models.CharField(max_length=60)
    warning = models.TextField(blank=True)

    supplier_field = "submission__supplier_id"


# Sites


class Suspension(SupplierOwned):
    """A site's time in a scheme. It belongs to the MPRN: `supplier` held the site when the suspension began."""

    scheme = models.ForeignKey(Scheme, models.PROTECT, related_name="+")
    mprn = models.BigIntegerField(db_index=True)
    metering = models.CharField(max_length=10)
    first_day = models.DateField()
    last_day = models.DateField()
    """The last waived day: the day before cessation, or the scheme's last day."""
    ceased_on = models.DateField(null=True)
    joined_by = models.ForeignKey(Submission, models.PROTECT, null=True, related_name="+")
    """None where MRSO readmitted the site."""
    date_added = models.CharField(max_length=40)
    sent_210 = models.CharField(max_length=40)
    cessation_requested = models.CharField(max_length=40)
    """This cell and the two above are kept as the supplier wrote them, for audit and for its current file."""

    has_left = False
    """Whether the site has left the supplier that is viewing it. Set by `visibility.cut_off`."""

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["scheme", "mprn"], condition=Q(ceased_on=None), name="suspended_once"),
            models.CheckConstraint(
                condition=Q(ceased_on=None) | Q(ceased_on__gte=F("first_day")), name="ceases_after_joining"
            ),
        ]

    @classmethod
    def of_suppliers(cls, supplier_ids: frozenset[str]) -> Any:
        """Return a filter for the suspensions that began with these suppliers, or whose site they hold now.

        A suspension goes on affecting a site's estimates after it changes supplier.
        """
        ids = sorted(supplier_ids)
        held = FactPeriod.unscoped.filter(in_force(clock.today()), mprn=OuterRef("mprn"), supplier_id__in=ids)
        # This does not change the result. It spares PostgreSQL from listing every site that the suppliers hold.
        joined_with_another = cls.unscoped.filter(mprn=OuterRef("mprn")).exclude(supplier_id__in=ids)
        return Q(supplier_id__in=ids) | Exists(held.filter(Exists(joined_with_another)))

    @property
    def is_running(self) -> bool:
        return self.ceased_on is None and self.last_day >= clock.today()


class Case(InRoi):
    """A report or an alert about a suspended site, for MRSO to act on."""

    class Kind(models.TextChoices):
        REPORTED = "reported", "Reported as included in error"
        SUPPLIER_CHANGE = "supplier-change", "Change of supplier"

    suspension = models.ForeignKey(Suspension, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=15, choices=Kind)
    reported_for = models.CharField(max_length=3, blank=True)
    """The supplier ID that reported it. An alert has none, and is for staff alone."""
    detail = models.TextField()
    raised_by = models.CharField(max_length=150)
    raised_at = models.DateTimeField(default=timezone.now)
    answer = models.TextField(blank=True)
    closed_at = models.DateTimeField(null=True)

    supplier_field = "reported_for"

    @property
    def mprn(self) -> int:
        return self.suspension.mprn


# Reads


class NqhRead(InRoi):
    """A read of one register, plausible or not. Usage factors are worked out from the reads that count.

    `objection`, `serial` and `meter` are the result of its latest validation, and change as reads and facts arrive.
    """

    class Decision(models.TextChoices):
        ACCEPTED = "accepted", "Accepted by MRSO"
        WITHDRAWN = "withdrawn", "Withdrawn by MRSO"

    COUNTING = Q(objection="") & ~Q(source=ESTIMATE)
    IN_DISPUTE = ~Q(objection="") & Q(is_barred=False, decision="")
    """Matches reads that are implausible now, but that MRSO or a later read could make count."""

    mprn = models.BigIntegerField(db_index=True)
    timeslot = models.CharField(max_length=3)
    read_date = models.DateField()
    reading = models.DecimalField(max_digits=12, decimal_places=3)
    serial = models.CharField(max_length=40, blank=True)
    source = models.CharField(max_length=8)
    received_on = models.DateField()
    objection = models.CharField(max_length=200, blank=True)
    euf_reset_on = models.DateField(null=True)
    sender_id = models.CharField(max_length=3, blank=True)
    """The supplier that was sent its 300 or 303R."""
    answer = models.ForeignKey("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")
    later_answer = models.ForeignKey("delivery.IssuedFile", models.PROTECT, null=True, related_name="+")
    """The 300 of a read that came to count after its 303R."""
    stated_serial = models.CharField(max_length=40, blank=True, default="")
    meter = models.SmallIntegerField(default=0)
    is_barred = models.BooleanField(default=False)
    """Whether its sender had no right to send it. Such a read is never validated again."""
    decision = models.CharField(max_length=9, choices=Decision, blank=True, default="")
    decision_reason = models.TextField(blank=True, default="")
    load = models.ForeignKey("intake.Load", models.PROTECT, null=True, related_name="+")

    supplier_field = "sender_id"

    @property
    def mprn_is_unchecked(self) -> bool:
        """Return whether the MPRN may not be the sender's, for the access log."""
        return self.is_barred

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["mprn", "timeslot", "read_date", "meter"],
                condition=Q(objection="") & ~Q(source=ESTIMATE),
                name="one_counting_read_a_meter_a_day",
            )
        ]

    @property
    def counts(self) -> bool:
        return not self.objection and self.source != ESTIMATE

    @property
    def last_answer(self) -> IssuedFile | None:
        return self.later_answer or self.answer

    @property
    def was_accepted(self) -> bool:
        """Return whether its supplier has had a 300 for the read, which stands even if the read no longer counts."""
        return self.last_answer is not None and self.last_answer.type == "300"


class ReadFile(SupplierOwned):
    """A supplier's file of customer reads, waiting for a worker or answered."""

    name = models.CharField(max_length=200)
    reads = models.JSONField()
    summary = models.TextField(blank=True)


# Invoices


class TaxDetails(InRoi):
    """The name, address and VAT number on a credit note of a supplier or, with no `supplier`, of the issuer."""

    supplier = models.OneToOneField("register.Supplier", models.PROTECT, null=True, related_name="+")
    name = models.CharField(max_length=200)
    address = models.TextField()
    vat_number = models.CharField(max_length=20)

    supplier_field = "supplier_id"

    class Meta:
        constraints = [models.UniqueConstraint(Coalesce("supplier", Value("")), name="one_issuer")]


class Invoice(SupplierOwned):
    """A DUoS invoice to a supplier."""

    number = models.CharField(max_length=40, unique=True)
    due_date = models.DateField()
    total = _money(null=True)
    """The amount with VAT, if the file of bills gave it."""
    held_because = models.TextField(blank=True)
    """Why its credit note cannot be issued. `credits.review` keeps this and the next two up to date."""
    earns_nothing = models.BooleanField(default=False)
    """Whether its bills of waived days are all cancelled, or reverse bills that got no credit."""
    differences = models.TextField(blank=True, default="")
    """How its issued credit note differs from what the rules give now."""
    are_differences_accepted = models.BooleanField(default=False)

    @property
    def payable(self) -> Decimal | None:
        """Return the invoice's total less its credit note (WP0028 step 15)."""
        note = getattr(self, "credit_note", None)
        return None if self.total is None else self.total - (note.total if note else 0)


class Bill(InRoi):
    """A line of a DUoS invoice: one site's charges for a range of days."""

    invoice = models.ForeignKey(Invoice, models.CASCADE, related_name="+")
    mprn = models.BigIntegerField(db_index=True)
    bill_type = models.CharField(max_length=2)
    duos_group = models.CharField(max_length=8)
    first_day = models.DateField()
    last_day = models.DateField()

    supplier_field = "invoice__supplier_id"

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["invoice", "mprn", "bill_type", "first_day", "last_day"], name="bill_once"),
            models.CheckConstraint(condition=Q(first_day__lte=F("last_day")), name="bill_in_order"),
            models.CheckConstraint(condition=Q(bill_type__in=BILL_TYPES), name="bill_type_known"),
        ]

    def __str__(self) -> str:
        return f"MPRN {self.mprn}, {self.description}"

    @property
    def description(self) -> str:
        return f"{self.bill_type} for {clock.spoken(self.first_day)} to {clock.spoken(self.last_day)}"

    @property
    def days(self) -> int:
        return clock.day_count(self.first_day, self.last_day)


class CreditNote(SupplierOwned, Stored):
    """The credit against one invoice, which never changes. Its blob is the PDF, which outlasts the issued file."""

    invoice = models.OneToOneField(Invoice, models.PROTECT, related_name="credit_note")
    number = models.CharField(max_length=20, unique=True)
    issued_on = models.DateField()
    is_late = models.BooleanField()
    standing = _money()
    capacity = _money()
    vat = _money()
    note_file = models.ForeignKey("delivery.IssuedFile", models.PROTECT, related_name="+")
    backing_file = models.ForeignKey("delivery.IssuedFile", models.PROTECT, related_name="+")

    @property
    def total(self) -> Decimal:
        return self.standing + self.capacity + self.vat


class CreditLine(InRoi):
    """The credit for one bill, which never changes. It is a row of the backing data."""

    note = models.ForeignKey(CreditNote, models.PROTECT, related_name="+")
    bill = models.OneToOneField(Bill, models.PROTECT, related_name="+")
    reverses = models.OneToOneField(Bill, models.PROTECT, null=True, related_name="+")
    """For a 2S, the bill whose credit it takes back."""
    suspension_start = models.DateField()
    suspension_end = models.DateField()
    days = models.IntegerField()
    standing = _money()
    capacity = _money()
    vat_percent = models.DecimalField(max_digits=6, decimal_places=3)

    supplier_field = "note__supplier_id"

    @property
    def mprn(self) -> int:
        return self.bill.mprn

    @property
    def credit(self) -> Credit:
        return Credit(*(getattr(self, name) for name in Credit._fields))
