"""False edges that gather in one place: on accounts that link to anyone, and in rings."""
