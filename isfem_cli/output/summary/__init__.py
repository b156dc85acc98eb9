"""The result document as tables and footnotes for people to read."""
