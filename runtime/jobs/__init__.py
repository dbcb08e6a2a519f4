"""One request from start to end: its inputs, its grounding, and a solve or an export."""
