"""Carries tables and calls between R and Python. Private to catchq, and knows no fisheries."""
