"""What a reader is told: the warnings, `report.json`, and the pages, made of `web/`."""
