"""The replay: a run as a page for the browser."""
