"""Other people's signals: finding them blindly, removing them, and saying what that cost."""
