class Refusal(Exception):
    """A request that the portal will not carry out. Nothing has changed, and the message is for the user.

    Commands print it and exit 1, pages show it, the API answers 400, and a job ends as refused.
    """

    def __init__(self, message: str, causes: list[str] | None = None, link: str = "") -> None:
        self.message = message
        self.causes = causes or []
        self.link = link
        """The path of a page that says more."""
        super().__init__("\n".join([message, *(f"  {cause}" for cause in self.causes)]))
