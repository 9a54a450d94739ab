"""The Beaufort Assessment Model (Williams and Shertzer 2015), which catchq only reads."""
