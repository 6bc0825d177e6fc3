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
PASSWORD_RULE = "At least 12 characters. Not a common password, all digits, or like your name. A few words work well."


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
        help_text="The six digits in your authenticator app, or one of your recovery codes.",
        widget=forms.TextInput({"autocomplete": "one-time-code", "autofocus": True, **_AS_TYPED}),
    )


class NewAppForm(forms.Form):
    code = forms.CharField(
        label="Code that the app shows",
        max_length=40,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"}),
    )


class PasswordAgainForm(forms.Form):
    password = _password("Your present password")


class ReplaceAppForm(PasswordAgainForm, NewAppForm):
    pass


class ForgottenForm(forms.Form):
    email = forms.EmailField(label="Your email address")


class NewPasswordForm(auth_forms.SetPasswordForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["new_password1"].help_text = PASSWORD_RULE
        self.fields["new_password2"].label, self.fields["new_password2"].help_text = "New password again", ""


class ChangePasswordForm(NewPasswordForm, PasswordAgainForm):
    pass


class UserForm(forms.Form):
    first_name = forms.CharField(max_length=150, required=False)
    last_name = forms.CharField(max_length=150, required=False)
    email = forms.EmailField(label="Email address", max_length=254)
    role = forms.ChoiceField()
    supplier_ids = forms.MultipleChoiceField(
        label="Supplier IDs",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="A supplier's user sees the meter points and files of these, and of no other.",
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


class CredentialForm(forms.Form):
    name = forms.CharField(max_length=60, help_text="What will use it, such as “Billing system”.")
    user = forms.ModelChoiceField(
        User.objects.none(),
        label="Acts as",
        to_field_name="username",
        empty_label=None,
        help_text="It sees what this user sees, and stops if they are removed.",
    )

    def __init__(self, *args: Any, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        user: Any = self.fields["user"]
        user.queryset, user.initial = users.managed_by(scope).filter(is_active=True).order_by("username"), scope.actor


class TokenForm(CredentialForm):
    days = forms.TypedChoiceField(
        label="Lasts for", coerce=int, initial=90, choices=[(days, f"{days} days") for days in (7, 30, 90, 365)]
    )


class KeyForm(CredentialForm):
    public_key = forms.CharField(
        max_length=8000,
        widget=forms.Textarea({"rows": 5, **_AS_TYPED}),
        help_text=f"Paste the .pub file that ssh-keygen made: {ssh_keys.KINDS}.",
    )
