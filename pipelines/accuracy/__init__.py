"""The runs, the tables and the targets behind docs/results.md."""
