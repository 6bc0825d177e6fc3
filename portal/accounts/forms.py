from typing import Any

from django import forms
from django.contrib.auth import forms as auth_forms

from portal.access import roles
from portal.access.scope import Scope
from portal.accounts import ssh_keys, users
from portal.accounts.models import User
from portal.register.models import Supplier
from portal.web.forms import explain_if_empty

_AS_TYPED = {"autocapitalize": "none", "spellcheck": "false"}
PASSWORD_RULE = (
    "Use at least 12 characters, such as a few unrelated words. "
    "It must not be a common password, only digits, or similar to your name."
)


def _password(label: str) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": "current-password"})
    return forms.CharField(label=label, strip=False, max_length=1000, widget=widget)


class SignInForm(forms.Form):
    username = forms.CharField(
        max_length=150, widget=forms.TextInput({"autocomplete": "username", "autofocus": True, **_AS_TYPED})
    )
    password = _password("Password")

    def clean_username(self) -> str:
        return str(self.cleaned_data["username"]).lower()


class CodeForm(forms.Form):
    code = forms.CharField(
        max_length=40,
        help_text="Enter the six-digit code from your authenticator app, or one of your recovery codes.",
        widget=forms.TextInput({"autocomplete": "one-time-code", "autofocus": True, **_AS_TYPED}),
    )


class NewAppForm(forms.Form):
    code = forms.CharField(
        label="Code from the new app",
        max_length=40,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"}),
    )


class IdentityForm(forms.Form):
    """A form that asks a signed-in user for their password, or for a code if they use single sign-on."""

    password = _password("Current password")
    current_code = forms.CharField(
        label="Code from your current app",
        max_length=40,
        help_text="This confirms that it is you. You can enter a recovery code instead.",
        widget=forms.TextInput({"autocomplete": "off", **_AS_TYPED}),
    )

    def __init__(self, *args: Any, user: User, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.fields["password" if user.uses_sso else "current_code"]


class ReplaceAppForm(IdentityForm, NewAppForm):
    pass


class ForgottenForm(forms.Form):
    email = forms.EmailField(label="Your email address")


class NewPasswordForm(auth_forms.SetPasswordForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["new_password1"].help_text = PASSWORD_RULE
        self.fields["new_password2"].label, self.fields["new_password2"].help_text = "Confirm new password", ""

    def save(self, commit: bool = True) -> Any:
        """Save only the password, so that a removal or an edit made during this request is not undone."""
        super().save(commit=False).save(update_fields=["password"])
        return self.user


class ChangePasswordForm(NewPasswordForm):
    password = _password("Current password")
    field_order = ["password"]


class UserForm(forms.Form):
    first_name = forms.CharField(max_length=150, required=False)
    last_name = forms.CharField(max_length=150, required=False)
    email = forms.EmailField(label="Email address", max_length=254)
    role = forms.ChoiceField()
    supplier_ids = forms.MultipleChoiceField(
        label="Supplier IDs",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="For a supplier's user only. They will see the meter points and files of the IDs that you tick.",
    )

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        fields: dict[str, Any] = self.fields
        fields["role"].choices = [(role.value, role.label) for role in users.grantable_roles(scope)]
        fields["supplier_ids"].choices = [(one.pk, str(one)) for one in Supplier.objects.visible_to(scope)]
        if scope.role not in roles.ADMINS and len(scope.supplier_ids) == 1:
            fields["supplier_ids"].initial = list(scope.supplier_ids)
        explain_if_empty(fields["supplier_ids"], "Load a suppliers file to invite suppliers' users.")

    def details(self) -> users.Details:
        return users.Details(**{name: self.cleaned_data[name] for name in users.Details._fields})


class InvitationForm(UserForm):
    username = forms.CharField(max_length=60, help_text=users.USERNAME_RULE, widget=forms.TextInput(_AS_TYPED))
    field_order = ["username"]


class RemovalForm(forms.Form):
    keep_created = forms.BooleanField(
        label="Keep these tokens and keys working",
        required=False,
        help_text="Tick this only if a system must keep running. The user may have copies, so replace them soon.",
    )


class CredentialForm(forms.Form):
    name = forms.CharField(max_length=60, help_text="The system that will use it, such as “Billing system”.")
    user = forms.ModelChoiceField(
        User.objects.none(),
        label="Acts as",
        to_field_name="username",
        empty_label=None,
        help_text="The system gets this user's access, and loses it if the user is removed.",
    )

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        user: Any = self.fields["user"]
        user.queryset, user.initial = users.managed_by(scope).filter(is_active=True).order_by("username"), scope.actor


class TokenForm(CredentialForm):
    days = forms.TypedChoiceField(
        label="Expires after", coerce=int, initial=90, choices=[(days, f"{days} days") for days in (7, 30, 90, 365)]
    )


class KeyForm(CredentialForm):
    public_key = forms.CharField(
        max_length=8000,
        widget=forms.Textarea({"rows": 5, **_AS_TYPED}),
        help_text=f"Paste the contents of the .pub file from ssh-keygen. The key can be {ssh_keys.KINDS}.",
    )
