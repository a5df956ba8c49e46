"""The frames that a design is sent when the user names none."""
