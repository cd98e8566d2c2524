"""What limits a result. Each fact is found once, and worded for the screen and for a paper side by side."""
