from django.urls import path

from portal.accounts.views import credentials, me, passwords, sign_in, sso, users
from portal.web import menu

app_name = "accounts"
urlpatterns = [
    path("sign-in/", sign_in.sign_in, name="sign-in"),
    path("sign-in/code/", sign_in.code, name="code"),
    path("sign-in/set-up/", sign_in.set_up, name="set-up"),
    path("sign-in/sso/", sso.start, name="sso"),
    path("sign-in/sso/callback/", sso.callback, name="sso-callback"),
    path("sign-out/", sign_in.sign_out, name="sign-out"),
    path("password/forgotten/", passwords.forgotten, name="forgotten"),
    path("password/<uidb64>/<token>/", passwords.choose, name="choose-password"),
    path("me/", me.account, name="me"),
    path("me/password/", me.change_password, name="change-password"),
    path("me/authenticator/", me.replace_app, name="replace-app"),
    path("me/recovery-codes/", me.recovery_codes, name="recovery-codes"),
    path("me/recovery-codes/new/", me.new_recovery_codes, name="new-recovery-codes"),
    path("me/sso/", me.link_sso, name="link-sso"),
    path("users/", users.user_list, name="users"),
    path("users/invite/", users.invite, name="invite"),
    path("users/<int:user_id>/", users.user_page, name="user"),
    path("users/<int:user_id>/edit/", users.edit, name="edit-user"),
    path("users/<int:user_id>/remove/", users.remove, name="remove-user"),
    path("users/<int:user_id>/restore/", users.restore, name="restore-user"),
    path("users/<int:user_id>/unlock/", users.unlock, name="unlock"),
    path("users/<int:user_id>/password-link/", users.password_link, name="password-link"),
    path("users/<int:user_id>/link/", users.link_to_pass_on, name="user-link"),
    path("users/<int:user_id>/reset-authenticator/", users.reset_app, name="reset-app"),
    path("tokens/", credentials.token_list, name="tokens"),
    path("tokens/new/", credentials.new_token, name="new-token"),
    path("tokens/<int:token_id>/secret/", credentials.token_secret, name="token-secret"),
    path("tokens/<int:token_id>/revoke/", credentials.revoke_token, name="revoke-token"),
    path("keys/", credentials.key_list, name="keys"),
    path("keys/new/", credentials.new_key, name="new-key"),
    path("keys/<int:key_id>/revoke/", credentials.revoke_key, name="revoke-key"),
]

menu.add(
    "Access",
    (10, "My account", "accounts:me"),
    (20, "Users", "accounts:users"),
    (30, "API tokens", "accounts:tokens"),
    (40, "SFTP keys", "accounts:keys"),
    (60, "Reference data", "admin:index"),
)
