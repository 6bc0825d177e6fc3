from typing import Any

from django import forms

from portal.access.scope import Scope
from portal.queries import threads
from portal.queries.models import Query, State
from portal.queries.topics import Topic
from portal.register.forms import radios

_STAFFS_CHANGES = {
    State.ANSWERED: "Mark the query as answered",
    State.WAITING: "Ask the supplier for more information",
    State.OPEN: "Return the query to staff, to be answered later",
}
_SUPPLIERS_CHANGES = {
    State.OPEN: "Send the query back to staff for an answer",
    State.CLOSED: "Close the query. Nobody can reply after that.",
}
_SUPPLIERS_KEEPS: dict[str, str] = {
    State.OPEN: "Leave the query with staff",
    State.WAITING: "Keep the query with us, because we have more to send",
    State.ANSWERED: "Leave the query as answered. Staff are not asked to reply.",
}


def _choice_label(state: State, query: Query, scope: Scope) -> str:
    if state != query.state:
        return (_SUPPLIERS_CHANGES if scope.is_supplier else _STAFFS_CHANGES)[state]
    return _SUPPLIERS_KEEPS[state] if scope.is_supplier else f"Leave the query as “{state.label}”"


def _text(label: str) -> forms.Field:
    hint = "Do not include a customer's name, address or bank details."
    return forms.CharField(
        label=label, max_length=threads.LONGEST_TEXT, help_text=hint, widget=forms.Textarea(attrs={"rows": 4})
    )


class QueryForm(forms.Form):
    values = forms.CharField(widget=forms.Textarea(attrs={"rows": 4, "spellcheck": "false"}))
    text = _text("What is wrong, and what did you expect?")

    def __init__(self, *args: Any, topic: Topic, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["values"].label = f"{topic.noun.capitalize()}s"
        self.fields["values"].help_text = f"{topic.hint} A query can cover up to {threads.MOST_VALUES:,} {topic.noun}s."


class SameReplyForm(forms.Form):
    text = _text("Your reply")
    state = radios(
        "What should happen to each query?",
        [("", "Leave its state as it is"), *((state.value, words) for state, words in _STAFFS_CHANGES.items())],
        required=False,
        initial="",
    )


class ReplyForm(forms.Form):
    text = _text("Your reply")
    posts_seen = forms.IntegerField(
        required=False, min_value=0, max_value=threads.MOST_POSTS_SEEN, widget=forms.HiddenInput
    )

    def __init__(self, *args: Any, query: Query, scope: Scope, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if corrections := threads.corrections(scope, query):
            choices = [("", "No link"), *((key, one.label) for key, one in corrections.items())]
            self.fields["correction"] = radios("Link your reply to a correction", choices, required=False, initial="")
        if len(states := threads.states_open_to(scope, query)) > 1:
            choices = [(one.value, _choice_label(one, query, scope)) for one in states]
            self.fields["state"] = radios("What should happen to the query?", choices, initial=states[0].value)
        if len(teams := threads.teams_open_to(scope, query)) > 1:
            choices = [(one.value, one.label) for one in teams]
            self.fields["team"] = radios("Which team should handle the query?", choices, initial=query.team)
