"""Restates what is integer in all but name in bounded integers. docs/implied-integers.md has the rules."""
