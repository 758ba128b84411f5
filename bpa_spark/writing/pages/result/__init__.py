"""report.html. Python chooses what the page holds, and the scripts let people explore it."""
