"""File formats and the exports of other tools, with one file for each."""
