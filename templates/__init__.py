"""The pages, a folder an app. A package, so that the wheel carries them."""
