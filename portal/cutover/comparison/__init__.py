"""The comparison of the portal's rules with what the earlier system issued.

Each process compares its own history (`processes`). The results are stored, kept up to date until go-live and never
changed afterwards (`results`), and shown as a sign-off (`sign_off`).
"""
