from portal.accounts import password_links
from portal.accounts.models import User
from portal.operations.jobs import JobContext, Outcome, job


@job("accounts.password_link", "Email a password link")
def email_password_link(context: JobContext, user_id: int) -> Outcome:
    """Email a password link. This is a job so that the page's speed does not reveal whether an address is a user's."""
    user = User.objects.get(pk=user_id)
    if not password_links.may_request(user):
        return Outcome(f"No email was sent, because {user.username} has been removed or now uses single sign-on.")
    password_links.send(user)
    return Outcome(f"A password link was emailed to {user.username}.")
