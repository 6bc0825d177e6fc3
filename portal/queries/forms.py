from typing import Any

from django import forms

from portal.access.scope import Scope
from portal.queries import threads
from portal.queries.models import Query, State
from portal.queries.topics import Topic
from portal.register.forms import radios

_STAFFS_WORDS = {
    State.OPEN: "Keep it with staff",
    State.WAITING: "Ask the supplier for more",
    State.ANSWERED: "This answers it",
}
_SUPPLIERS_WORDS = {State.OPEN: "Send it to staff", State.CLOSED: "Close the query"}


def _text(label: str) -> forms.Field:
    hint = "Give no customer's name, address or bank details."
    return forms.CharField(
        label=label, max_length=threads.LONGEST_TEXT, help_text=hint, widget=forms.Textarea(attrs={"rows": 4})
    )


class QueryForm(forms.Form):
    values = forms.CharField(widget=forms.Textarea(attrs={"rows": 4, "spellcheck": "false"}))
    text = _text("What is wrong, and what did you expect?")

    def __init__(self, *args: Any, topic: Topic, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["values"].label = f"{topic.noun.capitalize()}s"
        self.fields["values"].help_text = f"One a line, and up to {threads.MOST_VALUES:,}. {topic.hint}"


class SameReplyForm(forms.Form):
    text = _text("Your reply to each")
    state = radios("Then", [(state.value, words) for state, words in _STAFFS_WORDS.items()], initial=State.OPEN.value)


class ReplyForm(forms.Form):
    text = _text("Your reply")

    def __init__(self, *args: Any, query: Query, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if corrections := threads.corrections(scope, query):
            choices = [("", "None"), *((key, one.label) for key, one in corrections.items())]
            self.fields["correction"] = radios("The correction that answers it", choices, required=False, initial="")
        words = _SUPPLIERS_WORDS if scope.is_supplier else _STAFFS_WORDS
        if len(states := threads.states_open_to(scope, query)) > 1:
            self.fields["state"] = radios("Then", [(one.value, words[one]) for one in states], initial=states[0].value)
        if len(teams := threads.teams_open_to(scope, query)) > 1:
            self.fields["team"] = radios("Queue", [(one.value, one.label) for one in teams], initial=query.team)
