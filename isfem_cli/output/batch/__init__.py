"""The results of a batch: its document and tables, its baseline, and its report for a CI server."""
